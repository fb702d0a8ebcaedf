# Customers' rows stay on their own continent. It takes one cluster with nodes in both regions, and a table whose key
# starts with the region: CREATE TABLE Customers (Region STRING(2), Id INT64, ...) PRIMARY KEY (Region, Id)
apiVersion: truespan.dev/v1alpha1
kind: Universe
metadata:
  name: global
spec:
  # In cluster mode, commit wait would be as long as a round trip across the ocean.
  time:
    mode: reference
    sources: ["ntp:ntp1.example.com", "ntp:ntp2.example.com", "ntp:ntp3.example.com"]
  zones:
    - { name: eu-a, topologyZone: eu-west-1a, labels: { continent: eu } }
    - { name: eu-b, topologyZone: eu-west-1b, labels: { continent: eu } }
    - { name: eu-c, topologyZone: eu-west-1c, labels: { continent: eu } }
    - { name: us-a, topologyZone: us-east-1a, labels: { continent: us } }
    - { name: us-b, topologyZone: us-east-1b, labels: { continent: us } }
    - { name: us-c, topologyZone: us-east-1c, labels: { continent: us } }
---
apiVersion: truespan.dev/v1alpha1
kind: Directory
metadata:
  name: eu-customers
spec:
  universe: global
  database: shop
  table: Customers
  keyPrefix: [eu]
  placement:
    zones: [eu-a, eu-b, eu-c]
    leaderZones: [eu-a]
---
apiVersion: truespan.dev/v1alpha1
kind: Directory
metadata:
  name: us-customers
spec:
  universe: global
  database: shop
  table: Customers
  keyPrefix: [us]
  placement:
    zoneSelector:
      matchLabels: { continent: us }
