# The operator's image, which is also that of a new Universe that names none.
image:
  repository: truespan
  # By default, the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# One works, and the others stand by.
replicas: 1

# Look after one namespace only, with rights to no other. By default, all.
watchNamespace: ""

crds:
  # The chart installs and upgrades them, and an uninstall leaves them. Turn this off for a second release in one
  # cluster, or if you apply crds/ yourself.
  install: true

logLevel: info
resources:
  requests: { cpu: 50m, memory: 160Mi }
  limits: { memory: 512Mi }
nodeSelector: {}
tolerations: []
podLabels: {}
podAnnotations: {}
priorityClassName: ""

# Needs the Prometheus Operator. `labels` are whatever your Prometheus selects PodMonitors by.
podMonitor:
  enabled: false
  labels: {}
