{{- $secret := include "universe.adminSecret" . }}
# Logs in through the Service, and reads the zones from the root group.
apiVersion: v1
kind: Pod
metadata:
  name: {{ .Release.Name }}-test
  namespace: {{ .Release.Namespace | quote }}
  annotations:
    helm.sh/hook: test
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
spec:
  restartPolicy: Never
  automountServiceAccountToken: false
  enableServiceLinks: false
  imagePullSecrets: {{ .Values.spec.imagePullSecrets | default list | toJson }}
  tolerations: {{ .Values.spec.tolerations | default list | toJson }}
  securityContext:
    runAsNonRoot: true
    seccompProfile: {type: RuntimeDefault}
  containers:
    - name: test
      image: {{ include "universe.image" . | quote }}
      imagePullPolicy: {{ .Values.spec.imagePullPolicy | default "IfNotPresent" }}
      args: [get, zones, --address={{ .Release.Name }}{{ if $secret }}, --tls-dir=/etc/truespan/tls{{ end }}]
      securityContext:
        allowPrivilegeEscalation: false
        readOnlyRootFilesystem: true
        capabilities: {drop: [ALL]}
      {{- if $secret }}
      volumeMounts:
        - {name: tls, mountPath: /etc/truespan/tls}
  volumes:
    - name: tls
      secret: {secretName: {{ $secret }}}
      {{- end }}
