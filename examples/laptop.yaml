# One server, no TLS, and nothing left behind. After `kubectl port-forward service/dev 9010 9020`, Google's clients
# connect with SPANNER_EMULATOR_HOST=localhost:9010.
apiVersion: truespan.dev/v1alpha1
kind: Universe
metadata:
  name: dev
spec:
  zones:
    - name: a
  storage: { size: 1Gi, whenDeleted: Delete }
  security: { enabled: false }
