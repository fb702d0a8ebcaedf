# The operator is ready once it has listed every kind that it watches, which shows that its CRDs and rights are in place.
apiVersion: v1
kind: Pod
metadata:
  name: {{ include "operator.name" . }}-test
  namespace: {{ .Release.Namespace | quote }}
  annotations:
    helm.sh/hook: test
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
spec:
  restartPolicy: Never
  automountServiceAccountToken: false
  {{- include "operator.pod" . | nindent 2 }}
  containers:
    - name: test
      {{- include "operator.container" . | nindent 6 }}
      command: [node, --eval]
      args:
        - >-
          fetch('http://{{ include "operator.name" . }}:9050/readyz').then(({ ok }) => process.exit(ok ? 0 : 1))
