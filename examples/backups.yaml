# Backs up every database each night, and keeps a month of them. First:
#   kubectl create secret generic backup-store --from-literal AWS_ENDPOINT_URL=https://s3.eu-west-1.amazonaws.com \
#     --from-literal AWS_REGION=eu-west-1 --from-literal AWS_ACCESS_KEY_ID=... --from-literal AWS_SECRET_ACCESS_KEY=...
apiVersion: truespan.dev/v1alpha1
kind: Universe
metadata:
  name: books
spec:
  zones:
    - name: a
    - name: b
    - name: c
  backup:
    schedule: "0 3 * * *"
    retention: 30d
    s3: { url: "s3://backups/books", secretName: backup-store }
