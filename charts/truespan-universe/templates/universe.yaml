apiVersion: truespan.dev/v1alpha1
kind: Universe
metadata:
  name: {{ .Release.Name | quote }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "universe.labels" . | nindent 4 }}
spec: {{- set (deepCopy .Values.spec) "image" (include "universe.image" .) | toYaml | nindent 2 }}
{{- range $name, $spec := .Values.directories }}
---
apiVersion: truespan.dev/v1alpha1
kind: Directory
metadata:
  name: {{ $name | quote }}
  namespace: {{ $.Release.Namespace | quote }}
  labels: {{- include "universe.labels" $ | nindent 4 }}
spec: {{- set (deepCopy $spec) "universe" $.Release.Name | toYaml | nindent 2 }}
{{- end }}
