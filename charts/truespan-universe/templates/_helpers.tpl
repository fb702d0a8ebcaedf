{{- define "universe.image" -}}
{{ .Values.spec.image | default (printf "truespan:%s" .Chart.AppVersion) }}
{{- end }}

{{- /* Empty if the universe is open. */}}
{{- define "universe.adminSecret" -}}
{{- if dig "security" "enabled" true .Values.spec }}
{{- dig "security" "secrets" "admin" (printf "%s-admin" .Release.Name) .Values.spec }}
{{- end }}
{{- end }}

{{- define "universe.labels" -}}
app.kubernetes.io/name: truespan
app.kubernetes.io/instance: {{ .Release.Name | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end }}
