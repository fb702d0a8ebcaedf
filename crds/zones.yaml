# Written by `npm run generate:crds` from operator/resources/.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: zones.truespan.dev
spec:
  group: truespan.dev
  scope: Namespaced
  names:
    kind: Zone
    plural: zones
    singular: zone
    categories:
      - truespan
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
        scale:
          specReplicasPath: .spec.replicas
          statusReplicasPath: .status.replicas
          labelSelectorPath: .status.selector
      additionalPrinterColumns:
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - name: Reason
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].reason
        - name: Universe
          type: string
          jsonPath: .spec.universe
        - name: Desired
          type: integer
          jsonPath: .spec.replicas
        - name: Serving
          type: integer
          jsonPath: .status.readyReplicas
        - name: Updated
          type: integer
          jsonPath: .status.updatedReplicas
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
                universe:
                  type: string
                  maxLength: 25
                  pattern: ^[a-z]([-a-z0-9]*[a-z0-9])?$
                  description: The Universe that it joins, in the same namespace.
                zoneName:
                  description: What Directories call it. By default, the Zone's own name.
                  type: string
                  maxLength: 25
                  pattern: ^[a-z]([-a-z0-9]*[a-z0-9])?$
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
                - universe
              x-kubernetes-validations:
                - rule: "has(self.universe) ? has(oldSelf.universe) && self.universe == oldSelf.universe : !has(oldSelf.universe)"
                  message: "universe cannot be changed: its volumes hold the data of that universe"
                  fieldPath: .universe
                - rule: "has(self.zoneName) ? has(oldSelf.zoneName) && self.zoneName == oldSelf.zoneName : !has(oldSelf.zoneName)"
                  message: "zoneName cannot be changed: add a Zone with the new name, then remove this"
                  fieldPath: .zoneName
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
                replicas:
                  description: How many spanservers it has, those being drained included.
                  type: integer
                readyReplicas:
                  description: How many of them take requests.
                  type: integer
                updatedReplicas:
                  description: How many of them have the current image and settings.
                  type: integer
                selector:
                  description: The label selector of its pods.
                  type: string
          required:
            - spec
          description: Spanservers that may fail together. A Universe keeps each row's replicas in different zones.
          x-kubernetes-validations:
            - rule: has(self.spec.zoneName) || size(self.metadata.name) <= 25 &&
                self.metadata.name.matches('^[a-z]([-a-z0-9]*[a-z0-9])?$')
              message:
                without spec.zoneName, metadata.name must be at most 25 lower-case letters, digits and "-", starting with a
                letter
