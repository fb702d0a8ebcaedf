# Certificates from a cert-manager Issuer named truespan, which must fill in ca.crt, as a CA or Vault issuer does.
# A URI names the universe as NAME.NAMESPACE, so these are for the namespace default.
apiVersion: truespan.dev/v1alpha1
kind: Universe
metadata:
  name: managed
spec:
  security:
    secrets: { peer: managed-peer-tls, admin: managed-admin-tls }
  zones:
    - name: a
    - name: b
    - name: c
---
apiVersion: cert-manager.io/v1
kind: Certificate
metadata:
  name: managed-peer
spec:
  secretName: managed-peer-tls
  issuerRef: { name: truespan }
  uris: ["truespan://managed.default/peer/server"]
  dnsNames: [managed, managed.default.svc, managed-console.default.svc, localhost]
  usages: [digital signature, server auth, client auth]
  privateKey: { algorithm: ECDSA }
---
apiVersion: cert-manager.io/v1
kind: Certificate
metadata:
  name: managed-admin
spec:
  secretName: managed-admin-tls
  issuerRef: { name: truespan }
  uris: ["truespan://managed.default/admin/root"]
  usages: [digital signature, client auth]
  privateKey: { algorithm: ECDSA }
