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
