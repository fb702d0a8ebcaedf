apiVersion: truespan.dev/v1alpha1
kind: Universe
metadata:
  name: prod
spec:
  storage: { size: 10Gi }
  zones:
    - name: a
    - name: b
    - name: c
