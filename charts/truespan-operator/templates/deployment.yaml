apiVersion: apps/v1
kind: Deployment
metadata: {{- include "operator.metadata" . | nindent 2 }}
spec:
  replicas: {{ .Values.replicas }}
  selector:
    matchLabels: {{- include "operator.selector" . | nindent 6 }}
  template:
    metadata:
      labels: {{- merge (include "operator.labels" . | fromYaml) .Values.podLabels | toYaml | nindent 8 }}
      annotations: {{ toJson .Values.podAnnotations }}
    spec:
      serviceAccountName: {{ include "operator.name" . }}
      {{- include "operator.pod" . | nindent 6 }}
      {{- with .Values.priorityClassName }}
      priorityClassName: {{ . }}
      {{- end }}
      containers:
        - name: operator
          {{- include "operator.container" . | nindent 10 }}
          args:
            - operator
            - --host=0.0.0.0
            - --default-image={{ include "operator.image" . }}
            - --log-level={{ .Values.logLevel }}
            {{- with .Values.watchNamespace }}
            - --watch-namespace={{ . }}
            {{- end }}
          env:
            # Node otherwise sizes its heap for the whole host, and collects late.
            - {name: NODE_OPTIONS, value: --max-semi-space-size=2 --max-old-space-size=384}
          ports:
            - {name: metrics, containerPort: 9050}
          startupProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 1
            failureThreshold: 180
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 2
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            timeoutSeconds: 5
            failureThreshold: 6
          resources: {{ toJson .Values.resources }}
---
apiVersion: v1
kind: Service
metadata: {{- include "operator.metadata" . | nindent 2 }}
spec:
  selector: {{- include "operator.selector" . | nindent 4 }}
  ports:
    - {name: metrics, port: 9050}
