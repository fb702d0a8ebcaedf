{{- $monitoring := .Values.monitoring }}
{{- $labels := include "universe.labels" . | fromYaml }}
{{- if $monitoring.podMonitor.enabled }}
{{- $secret := $monitoring.podMonitor.secret | default (printf "%s-monitor" .Release.Name) }}
{{- if and (dig "security" "secrets" "" .Values.spec) (not $monitoring.podMonitor.secret) }}
{{- fail "With spec.security.secrets the operator issues no certificates. Name a monitor's Secret in monitoring.podMonitor.secret." }}
{{- end }}
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: {{ .Release.Name | quote }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{ merge (dict) $labels $monitoring.labels | toJson }}
spec:
  selector:
    matchLabels:
      truespan.dev/universe: {{ .Release.Name | quote }}
    matchExpressions:
      - {key: app.kubernetes.io/component, operator: In, values: [spanserver, placement, timemaster]}
  podMetricsEndpoints:
    - port: http
      interval: {{ $monitoring.podMonitor.interval | quote }}
      {{- if include "universe.adminSecret" . }}
      scheme: https
      tlsConfig:
        serverName: {{ $monitoring.podMonitor.serverName | default .Release.Name | quote }}
        ca: {secret: {name: {{ $secret | quote }}, key: ca.crt}}
        cert: {secret: {name: {{ $secret | quote }}, key: tls.crt}}
        keySecret: {name: {{ $secret | quote }}, key: tls.key}
      {{- end }}
      relabelings:
        - {sourceLabels: [__meta_kubernetes_pod_label_truespan_dev_universe], targetLabel: universe}
        - {sourceLabels: [__meta_kubernetes_pod_label_truespan_dev_zone], targetLabel: zone}
        - {sourceLabels: [__meta_kubernetes_pod_label_app_kubernetes_io_component], targetLabel: component}
        - {sourceLabels: [__meta_kubernetes_pod_name], targetLabel: instance}
{{- end }}

{{- if $monitoring.alerts.enabled }}
{{- $namespace := printf "namespace=%q" .Release.Namespace }}
{{- $text := .Files.Get "monitoring/alerts.yaml" }}
{{- $text = replace `universe!=""` (printf "%s,universe=%q" $namespace .Release.Name) $text }}
{{- $text = replace `cronjob=~".+-backup"` (printf `%s,cronjob="%s-backup"` $namespace .Release.Name) $text }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: {{ .Release.Name | quote }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{ merge (dict) $labels $monitoring.labels | toJson }}
spec:
  groups:
    {{- range (fromYaml $text).groups }}
    {{- $rules := list }}
    {{- range .rules }}
    {{- /* An alert on absent series would otherwise not say whose they are. */}}
    {{- $_ := merge .labels (dict "namespace" $.Release.Namespace "universe" $.Release.Name) }}
    {{- if not (has .alert $monitoring.alerts.without) }}{{ $rules = append $rules . }}{{ end }}
    {{- end }}
    - name: {{ .name }}
      rules: {{- toYaml $rules | nindent 8 }}
    {{- end }}
{{- end }}

{{- if $monitoring.dashboards.enabled }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ printf "%s-dashboards" .Release.Name | quote }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{ merge (dict) $labels $monitoring.dashboards.labels | toJson }}
data: {{- (.Files.Glob "monitoring/dashboards/*.json").AsConfig | nindent 2 }}
{{- end }}
