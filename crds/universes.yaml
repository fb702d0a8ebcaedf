# Written by `npm run generate:crds` from operator/resources/.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: universes.truespan.dev
spec:
  group: truespan.dev
  scope: Namespaced
  names:
    kind: Universe
    plural: universes
    singular: universe
    categories:
      - truespan
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - name: Reason
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].reason
        - name: Zones
          type: integer
          jsonPath: .status.zones
        - name: Servers
          type: string
          jsonPath: .status.servers
        - name: Image
          type: string
          jsonPath: .status.image
          priority: 1
        - name: Endpoint
          type: string
          jsonPath: .status.endpoint
          priority: 1
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
        - name: Message
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].message
          priority: 1
      schema:
        openAPIV3Schema:
          type: object
          properties:
            apiVersion:
              type: string
            kind:
              type: string
            spec:
              type: object
              properties:
                zones:
                  description: Its zones. Separate Zone objects can join it too. One that is taken out is drained first.
                  maxItems: 32
                  type: array
                  items:
                    type: object
                    properties:
                      name:
                        type: string
                        maxLength: 25
                        pattern: ^[a-z]([-a-z0-9]*[a-z0-9])?$
                        description: What Directories call it. Its Zone is named UNIVERSE-NAME.
                      labels:
                        description: Labels for its Zone, which a Directory's zoneSelector can match.
                        type: object
                        additionalProperties:
                          type: string
                      replicas:
                        default: 1
                        description: How many spanservers it has. One that is no longer wanted is drained first.
                        type: integer
                        minimum: 1
                        maximum: 100
                      topologyZone:
                        description: Pins it to nodes of this topology.kubernetes.io/zone.
                        type: string
                        minLength: 1
                        maxLength: 63
                      storage:
                        description: Each spanserver's persistent volume.
                        type: object
                        properties:
                          size:
                            description: The size of each volume, in place of the Universe's. It can only grow.
                            type: string
                            maxLength: 16
                            pattern: ^[1-9]\d*(\.\d+)?[MGTP]i?$
                            x-kubernetes-validations:
                              - rule: "!quantity(self).isLessThan(quantity(oldSelf))"
                                message: a volume can grow, but cannot shrink
                          storageClassName:
                            description: The volumes' StorageClass, in place of the Universe's.
                            type: string
                            minLength: 1
                            maxLength: 253
                        x-kubernetes-validations:
                          - rule:
                              "has(self.storageClassName) ? has(oldSelf.storageClassName) && self.storageClassName == oldSelf.storageClassName :
                              !has(oldSelf.storageClassName)"
                            message: "storageClassName cannot be changed: add a zone with the new class, then remove this"
                            fieldPath: .storageClassName
                      resources:
                        description: Each spanserver's CPU and memory.
                        type: object
                        properties:
                          requests:
                            description: "What the scheduler sets aside, such as cpu: 500m."
                            type: object
                            additionalProperties:
                              x-kubernetes-int-or-string: true
                              pattern: ^\d+(\.\d+)?(m|k|[MGTPE]|[KMGTPE]i)?$
                          limits:
                            description: "The most that it may use, such as memory: 4Gi."
                            type: object
                            additionalProperties:
                              x-kubernetes-int-or-string: true
                              pattern: ^\d+(\.\d+)?(m|k|[MGTPE]|[KMGTPE]i)?$
                      nodeSelector:
                        description: Labels that a node must have.
                        type: object
                        additionalProperties:
                          type: string
                      tolerations:
                        description: Taints that the pods tolerate.
                        maxItems: 64
                        type: array
                        items:
                          type: object
                          properties:
                            key:
                              type: string
                            operator:
                              type: string
                              enum:
                                - Equal
                                - Exists
                            value:
                              type: string
                            effect:
                              type: string
                              enum:
                                - NoSchedule
                                - PreferNoSchedule
                                - NoExecute
                            tolerationSeconds:
                              type: integer
                              minimum: -2147483648
                              maximum: 2147483647
                      podLabels:
                        description: Further labels for the pods.
                        type: object
                        additionalProperties:
                          type: string
                      podAnnotations:
                        description: Annotations for the pods. Change one to restart them safely.
                        type: object
                        additionalProperties:
                          type: string
                      priorityClassName:
                        description: The pods' PriorityClass.
                        type: string
                        minLength: 1
                        maxLength: 253
                    required:
                      - name
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - name
                image:
                  description: The Truespan image. Without it, the Universe keeps the one it has, at first the operator's own.
                  type: string
                  maxLength: 512
                  pattern: ^\S+$
                imagePullPolicy:
                  default: IfNotPresent
                  description: When it is pulled.
                  type: string
                  enum:
                    - Always
                    - IfNotPresent
                    - Never
                imagePullSecrets:
                  description: Secrets with which to pull it.
                  maxItems: 16
                  type: array
                  items:
                    type: object
                    properties:
                      name:
                        type: string
                        minLength: 1
                        maxLength: 253
                    required:
                      - name
                storage:
                  description: Each spanserver's persistent volume.
                  default:
                    size: 10Gi
                    whenDeleted: Retain
                  type: object
                  properties:
                    size:
                      default: 10Gi
                      description: The size of each volume. It can only grow.
                      type: string
                      maxLength: 16
                      pattern: ^[1-9]\d*(\.\d+)?[MGTP]i?$
                      x-kubernetes-validations:
                        - rule: "!quantity(self).isLessThan(quantity(oldSelf))"
                          message: a volume can grow, but cannot shrink
                    storageClassName:
                      description: The volumes' StorageClass. By default, the cluster's.
                      type: string
                      minLength: 1
                      maxLength: 253
                    whenDeleted:
                      default: Retain
                      description: What becomes of the volumes when the Universe is deleted, and of a drained one when it is let go.
                      type: string
                      enum:
                        - Retain
                        - Delete
                  x-kubernetes-validations:
                    - rule:
                        "has(self.storageClassName) ? has(oldSelf.storageClassName) && self.storageClassName == oldSelf.storageClassName :
                        !has(oldSelf.storageClassName)"
                      message: "storageClassName cannot be changed: add a zone with the new class, then remove this"
                      fieldPath: .storageClassName
                resources:
                  description: Each spanserver's CPU and memory.
                  type: object
                  properties:
                    requests:
                      description: "What the scheduler sets aside, such as cpu: 500m."
                      type: object
                      additionalProperties:
                        x-kubernetes-int-or-string: true
                        pattern: ^\d+(\.\d+)?(m|k|[MGTPE]|[KMGTPE]i)?$
                    limits:
                      description: "The most that it may use, such as memory: 4Gi."
                      type: object
                      additionalProperties:
                        x-kubernetes-int-or-string: true
                        pattern: ^\d+(\.\d+)?(m|k|[MGTPE]|[KMGTPE]i)?$
                nodeSelector:
                  description: Labels that a node must have.
                  type: object
                  additionalProperties:
                    type: string
                tolerations:
                  description: Taints that the pods tolerate.
                  maxItems: 64
                  type: array
                  items:
                    type: object
                    properties:
                      key:
                        type: string
                      operator:
                        type: string
                        enum:
                          - Equal
                          - Exists
                      value:
                        type: string
                      effect:
                        type: string
                        enum:
                          - NoSchedule
                          - PreferNoSchedule
                          - NoExecute
                      tolerationSeconds:
                        type: integer
                        minimum: -2147483648
                        maximum: 2147483647
                podLabels:
                  description: Further labels for the pods.
                  type: object
                  additionalProperties:
                    type: string
                podAnnotations:
                  description: Annotations for the pods. Change one to restart them safely.
                  type: object
                  additionalProperties:
                    type: string
                priorityClassName:
                  description: The pods' PriorityClass.
                  type: string
                  minLength: 1
                  maxLength: 253
                logLevel:
                  default: info
                  description: The least that is logged.
                  type: string
                  enum:
                    - debug
                    - info
                    - warn
                    - error
                security:
                  description: TLS, and logins by certificate or token.
                  default:
                    enabled: true
                    certificateLifetime: 2160h
                    authorityGeneration: 1
                    authorityOverlap: 720h
                  type: object
                  properties:
                    enabled:
                      default: true
                      description: With false, anyone who can reach a pod can read and change all data.
                      type: boolean
                    hosts:
                      description: Names and IP addresses by which clients connect, besides the Service's own.
                      maxItems: 32
                      type: array
                      items:
                        type: string
                        minLength: 1
                        maxLength: 253
                    certificateLifetime:
                      default: 2160h
                      description: How long a certificate lasts. It is renewed when a third of that is left.
                      type: string
                      maxLength: 6
                      pattern: ^\d{1,5}[smh]$
                      x-kubernetes-validations:
                        - rule: duration(self) >= duration('10m')
                          message: it must be at least 10m
                    authorityGeneration:
                      default: 1
                      description: Raise it to replace the certificate authority now.
                      type: integer
                      minimum: 1
                    authorityOverlap:
                      default: 720h
                      description: The time that clients get to trust a new authority, and again to give up certificates of the old.
                      type: string
                      maxLength: 6
                      pattern: ^\d{1,5}[smh]$
                    secrets:
                      description: Secrets that something else issues and renews, such as cert-manager. The operator then issues none.
                      type: object
                      properties:
                        peer:
                          type: string
                          minLength: 1
                          maxLength: 253
                          description: The servers' Secret, with ca.crt, tls.crt and tls.key.
                        admin:
                          type: string
                          minLength: 1
                          maxLength: 253
                          description: A Secret of the same form, with which the operator logs in.
                      required:
                        - peer
                        - admin
                  x-kubernetes-validations:
                    - rule: "has(self.enabled) ? has(oldSelf.enabled) && self.enabled == oldSelf.enabled : !has(oldSelf.enabled)"
                      message: "enabled cannot be changed: servers with and without TLS cannot talk to each other"
                      fieldPath: .enabled
                time:
                  description: Where TrueTime comes from.
                  default:
                    mode: cluster
                  type: object
                  properties:
                    mode:
                      default: cluster
                      description: With cluster, the spanservers keep time among themselves. With reference, time daemons do.
                      type: string
                      enum:
                        - cluster
                        - reference
                    sources:
                      description: What each daemon polls, such as ptp:/dev/ptp0, gpsd, ntp:HOST or ntp:$(HOST_IP).
                      minItems: 1
                      maxItems: 32
                      type: array
                      items:
                        type: string
                        maxLength: 256
                        pattern: ^(ptp:\/dev\/[\w/-]+|gpsd(:[^,]+)?|(ntp|timemaster):[^,]+)(,.+)?$
                    driftPpm:
                      description: The most that a node's oscillator is off.
                      type: integer
                      minimum: 1
                      maximum: 10000
                    nodeSelector:
                      description: Labels of the nodes that get a daemon. By default, all do.
                      type: object
                      additionalProperties:
                        type: string
                    tolerations:
                      description: Taints that the daemons tolerate.
                      maxItems: 64
                      type: array
                      items:
                        type: object
                        properties:
                          key:
                            type: string
                          operator:
                            type: string
                            enum:
                              - Equal
                              - Exists
                          value:
                            type: string
                          effect:
                            type: string
                            enum:
                              - NoSchedule
                              - PreferNoSchedule
                              - NoExecute
                          tolerationSeconds:
                            type: integer
                            minimum: -2147483648
                            maximum: 2147483647
                    resources:
                      description: Each daemon's CPU and memory.
                      type: object
                      properties:
                        requests:
                          description: "What the scheduler sets aside, such as cpu: 500m."
                          type: object
                          additionalProperties:
                            x-kubernetes-int-or-string: true
                            pattern: ^\d+(\.\d+)?(m|k|[MGTPE]|[KMGTPE]i)?$
                        limits:
                          description: "The most that it may use, such as memory: 4Gi."
                          type: object
                          additionalProperties:
                            x-kubernetes-int-or-string: true
                            pattern: ^\d+(\.\d+)?(m|k|[MGTPE]|[KMGTPE]i)?$
                  x-kubernetes-validations:
                    - rule: "has(self.mode) ? has(oldSelf.mode) && self.mode == oldSelf.mode : !has(oldSelf.mode)"
                      message: "mode cannot be changed: stored timestamps depend on it"
                      fieldPath: .mode
                    - rule: (self.mode == 'reference') == has(self.sources)
                      message: sources must be given with mode reference, and only then
                      fieldPath: .sources
                placement:
                  description: The placement driver.
                  default:
                    replicas: 1
                  type: object
                  properties:
                    replicas:
                      default: 1
                      description: How many drivers run. One works, and the rest stand by.
                      type: integer
                      minimum: 1
                      maximum: 5
                    replaceAfterSeconds:
                      description: How long a spanserver is silent before its replicas are rebuilt elsewhere. By default, 300.
                      type: integer
                      minimum: 1
                      maximum: 604800
                    resources:
                      description: Each driver's CPU and memory.
                      type: object
                      properties:
                        requests:
                          description: "What the scheduler sets aside, such as cpu: 500m."
                          type: object
                          additionalProperties:
                            x-kubernetes-int-or-string: true
                            pattern: ^\d+(\.\d+)?(m|k|[MGTPE]|[KMGTPE]i)?$
                        limits:
                          description: "The most that it may use, such as memory: 4Gi."
                          type: object
                          additionalProperties:
                            x-kubernetes-int-or-string: true
                            pattern: ^\d+(\.\d+)?(m|k|[MGTPE]|[KMGTPE]i)?$
                service:
                  description: The Service that clients connect to.
                  default:
                    type: ClusterIP
                  type: object
                  properties:
                    type:
                      default: ClusterIP
                      description: How it is exposed.
                      type: string
                      enum:
                        - ClusterIP
                        - NodePort
                        - LoadBalancer
                    annotations:
                      description: Annotations for it, such as those of a load balancer.
                      type: object
                      additionalProperties:
                        type: string
                backup:
                  description: Scheduled backups.
                  type: object
                  properties:
                    schedule:
                      type: string
                      maxLength: 128
                      pattern: ^(@(hourly|daily|weekly|monthly)|\S+( \S+){4})$
                      description: When, as a cron expression in UTC, such as "0 3 * * *".
                    retention:
                      description: How long a backup is kept, such as 30d. A database's newest always is. By default, all are.
                      type: string
                      pattern: ^[1-9]\d{0,5}[smhd]$
                    databases:
                      description: Ids in default/default, or full resource names. By default, all databases.
                      minItems: 1
                      maxItems: 100
                      type: array
                      items:
                        type: string
                        maxLength: 512
                        pattern: ^[a-z]\S*$
                    s3:
                      description: An S3-compatible store to keep them in.
                      type: object
                      properties:
                        url:
                          type: string
                          maxLength: 1024
                          pattern: ^s3:\/\/[^\s@]+$
                          description: Where, as s3://BUCKET/PREFIX.
                        secretName:
                          type: string
                          minLength: 1
                          maxLength: 253
                          description: A Secret with AWS_ENDPOINT_URL, AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.
                        forApi:
                          description: Also gives it to the spanservers, for Spanner's CreateBackup. That restarts them.
                          type: boolean
                      required:
                        - url
                        - secretName
                    claimName:
                      description: A PersistentVolumeClaim to keep them in.
                      type: string
                      minLength: 1
                      maxLength: 253
                    suspend:
                      default: false
                      description: Starts no backup for now.
                      type: boolean
                  required:
                    - schedule
                  x-kubernetes-validations:
                    - rule: has(self.s3) != has(self.claimName)
                      message: give either s3 or claimName
                disruptionBudget:
                  default: true
                  description: Lets node drains evict one spanserver at a time. With fewer than three, there is never a budget.
                  type: boolean
                paused:
                  default: false
                  description: The operator only reports, and changes nothing. The pods keep running.
                  type: boolean
              description: What is wanted.
            status:
              description: What the operator last saw.
              type: object
              properties:
                observedGeneration:
                  description: The generation of the spec that the operator last saw.
                  type: integer
                conditions:
                  description: What holds now, and why.
                  type: array
                  items:
                    type: object
                    properties:
                      type:
                        type: string
                        description: The fact that it is about.
                      status:
                        type: string
                        enum:
                          - "True"
                          - "False"
                          - Unknown
                        description: Whether the fact holds.
                      reason:
                        type: string
                        description: A stable code for why.
                      message:
                        type: string
                        description: Why, in words.
                      observedGeneration:
                        type: integer
                        description: The generation of the spec that it is about.
                      lastTransitionTime:
                        type: string
                        format: date-time
                        description: When its status last changed.
                    required:
                      - type
                      - status
                      - reason
                      - message
                      - observedGeneration
                      - lastTransitionTime
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                image:
                  description: The image that it runs, or is changing to.
                  type: string
                endpoint:
                  description: Where gRPC clients in the cluster connect.
                  type: string
                zones:
                  description: How many zones it has, those being drained included.
                  type: integer
                servers:
                  description: How many spanservers are ready, out of how many.
                  type: string
                bootstrapped:
                  description: The universe has been created, and never will be again.
                  type: boolean
                directories:
                  description: The policies that came from Directory objects. Each is deleted when its object is.
                  type: array
                  items:
                    type: string
          required:
            - spec
          description: "One Truespan deployment: its zones of spanservers, its placement driver and its source of time."
          x-kubernetes-validations:
            - rule: size(self.metadata.name) <= 25 && self.metadata.name.matches('^[a-z]([-a-z0-9]*[a-z0-9])?$')
              message: metadata.name must be at most 25 lower-case letters, digits and "-", starting with a letter
