{{- $name := include "operator.name" . }}
{{- $wideName := printf "%s-%s" $name .Release.Namespace }}
{{- $scope := .Values.watchNamespace }}
apiVersion: v1
kind: ServiceAccount
metadata: {{- include "operator.metadata" . | nindent 2 }}

{{- define "operator.grant" }}
{{- $kind := ternary "Role" "ClusterRole" (not (empty .namespace)) }}
{{- $metadata := dict "name" .name "labels" (include "operator.labels" .root | fromYaml) }}
{{- if .namespace }}{{ $_ := set $metadata "namespace" .namespace }}{{ end }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}Binding
metadata: {{ toJson $metadata }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: {{ $kind }}, name: {{ .name }}}
subjects:
  - {kind: ServiceAccount, name: {{ include "operator.name" .root }}, namespace: {{ .root.Release.Namespace | quote }}}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}
metadata: {{ toJson $metadata }}
{{- end }}

{{ include "operator.grant" (dict "root" . "name" $wideName "namespace" $scope) }}
rules:
  - apiGroups: [truespan.dev]
    resources: [universes, directories]
    verbs: [list, watch]
  - apiGroups: [truespan.dev]
    resources: [universes/status, zones/status, directories/status]
    verbs: [patch]
  - apiGroups: [truespan.dev]
    resources: [zones]
    verbs: &own [get, list, watch, create, patch, delete]
  - apiGroups: ['']
    resources: [services, secrets]
    verbs: *own
  - apiGroups: [apps]
    resources: [statefulsets, deployments, daemonsets]
    verbs: *own
  - apiGroups: [batch]
    resources: [cronjobs]
    verbs: *own
  - apiGroups: [policy]
    resources: [poddisruptionbudgets]
    verbs: *own
  - apiGroups: ['']
    resources: [pods]
    verbs: [list, watch, delete]
  - apiGroups: ['']
    resources: [persistentvolumeclaims]
    verbs: [list, watch, patch, delete]
  - apiGroups: ['']
    resources: [events]
    verbs: [create]

{{ include "operator.grant" (dict "root" . "name" (printf "%s-storage" $wideName) "namespace" "") }}
rules:
  - apiGroups: [storage.k8s.io]
    resources: [storageclasses]
    verbs: [get]

{{ include "operator.grant" (dict "root" . "name" (printf "%s-election" $name) "namespace" .Release.Namespace) }}
rules:
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [create]
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    resourceNames: [truespan-operator]
    verbs: [get, patch]
