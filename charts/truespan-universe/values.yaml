# The Universe's spec: see `kubectl explain universe.spec`. The Universe is named after the release.
spec:
  # By default, truespan at the chart's appVersion.
  # image: registry.example.com/truespan:0.1.0
  zones:
    - name: a
    - name: b
    - name: c

# The specs of Directories by name, each without `universe`.
directories: {}
#  eu-customers:
#    database: shop
#    table: Customers
#    keyPrefix: [eu]
#    placement: {zones: [a, b, c], leaderZones: [a]}

# See docs/monitoring.md. The first two need the Prometheus Operator.
monitoring:
  # For the PodMonitor and the PrometheusRule: whatever your Prometheus selects them by.
  labels: {}
  podMonitor:
    enabled: false
    interval: 15s
    # Only with spec.security.secrets: a Secret with a monitor's certificate, and a name in the servers' certificate.
    secret: ""
    serverName: ""
  alerts:
    enabled: false
    # The names of alerts to leave out.
    without: []
  # A ConfigMap for Grafana's sidecar. One release is enough, since the dashboards show any universe.
  dashboards:
    enabled: false
    labels:
      grafana_dashboard: "1"
