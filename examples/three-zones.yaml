# Survives the loss of an availability zone.
apiVersion: truespan.dev/v1alpha1
kind: Universe
metadata:
  name: regional
spec:
  zones:
    - { name: a, topologyZone: us-east-1a, replicas: 2 }
    - { name: b, topologyZone: us-east-1b, replicas: 2 }
    - { name: c, topologyZone: us-east-1c, replicas: 2 }
  storage: { size: 200Gi }
  resources:
    requests: { cpu: 1, memory: 4Gi }
    limits: { memory: 4Gi }
  tolerations:
    - { key: dedicated, value: database, effect: NoSchedule }
  placement: { replicas: 2 }
