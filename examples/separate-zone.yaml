# Joins the Universe of universe.yaml. Deleting it drains it first.
apiVersion: truespan.dev/v1alpha1
kind: Zone
metadata:
  name: d
  labels: { disks: fast }
spec:
  universe: prod
  replicas: 1
