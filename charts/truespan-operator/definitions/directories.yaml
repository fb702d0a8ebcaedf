# Written by `npm run generate:crds` from operator/resources/.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: directories.truespan.dev
spec:
  group: truespan.dev
  scope: Namespaced
  names:
    kind: Directory
    plural: directories
    singular: directory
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
        - name: Universe
          type: string
          jsonPath: .spec.universe
        - name: Table
          type: string
          jsonPath: .spec.table
          priority: 1
        - name: Zones
          type: string
          jsonPath: .status.zones
        - name: Leader
          type: string
          jsonPath: .status.leaderZones[0]
        - name: Bytes
          type: integer
          jsonPath: .status.bytes
        - name: Progress
          type: string
          jsonPath: .status.progress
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
                  description: The Universe that holds the database, in the same namespace.
                database:
                  type: string
                  maxLength: 512
                  pattern: ^(projects\/[^/]+\/instances\/[^/]+\/databases\/)?[^/]+$
                  description: A database id in default/default, or a full resource name.
                table:
                  type: string
                  minLength: 1
                  maxLength: 257
                  description: A root table, whose interleaved children go along, or an index that is not interleaved.
                keyPrefix:
                  description: Values of the first key columns. Without it, the whole table. The longest prefix wins.
                  maxItems: 16
                  type: array
                  items:
                    x-kubernetes-preserve-unknown-fields: true
                    nullable: true
                placement:
                  type: object
                  properties:
                    replicas:
                      default: 3
                      description: How many replicas vote, witnesses included. Each is in a zone of its own.
                      type: integer
                      minimum: 1
                      maximum: 9
                    zones:
                      description: The zones that the voters may be in. Without it or zoneSelector, any.
                      minItems: 1
                      maxItems: 64
                      type: array
                      items:
                        type: string
                        minLength: 1
                        maxLength: 253
                    zoneSelector:
                      description: Picks those zones by their labels.
                      type: object
                      properties:
                        matchLabels:
                          description: Labels that a zone must have.
                          type: object
                          additionalProperties:
                            type: string
                            maxLength: 63
                        matchExpressions:
                          description: Conditions on its labels, all of which must hold.
                          maxItems: 64
                          type: array
                          items:
                            type: object
                            properties:
                              key:
                                type: string
                                minLength: 1
                                maxLength: 317
                              operator:
                                type: string
                                enum:
                                  - In
                                  - NotIn
                                  - Exists
                                  - DoesNotExist
                              values:
                                maxItems: 64
                                type: array
                                items:
                                  type: string
                                  maxLength: 63
                            required:
                              - key
                              - operator
                    leaderZones:
                      description: The leader is kept in one of these while one is up.
                      minItems: 1
                      maxItems: 64
                      type: array
                      items:
                        type: string
                        minLength: 1
                        maxLength: 253
                    readOnlyZones:
                      description: Each gets a replica that serves reads and does not vote.
                      minItems: 1
                      maxItems: 64
                      type: array
                      items:
                        type: string
                        minLength: 1
                        maxLength: 253
                    witnessZones:
                      description: Each gets a voter that keeps only the log and never leads.
                      minItems: 1
                      maxItems: 64
                      type: array
                      items:
                        type: string
                        minLength: 1
                        maxLength: 253
                    maxReplicaLatency:
                      description: The longest round trip between any two voters, such as "20ms".
                      type: string
                      pattern: ^(\d{1,9}(?:\.\d{1,6})?)(us|ms|s)$
                    near:
                      description: Keeps the leader within this round trip of the users' zone.
                      type: object
                      properties:
                        zone:
                          type: string
                          minLength: 1
                          maxLength: 253
                        maxLatency:
                          type: string
                          pattern: ^(\d{1,9}(?:\.\d{1,6})?)(us|ms|s)$
                      required:
                        - zone
                        - maxLatency
                  x-kubernetes-validations:
                    - rule: "!has(self.leaderZones) || !has(self.zones) || sets.contains(self.zones, self.leaderZones)"
                      message: each of leaderZones must be one of zones
                      fieldPath: .leaderZones
                    - rule: "!has(self.zones) || !has(self.zoneSelector)"
                      message: zoneSelector cannot be given together with zones
                      fieldPath: .zoneSelector
                    - rule: "!has(self.witnessZones) || 2 * size(self.witnessZones) < self.replicas"
                      message: witnessZones must be fewer than half of replicas, which counts witnesses too
                      fieldPath: .witnessZones
                    - rule: "!has(self.leaderZones) || !has(self.witnessZones) || !sets.intersects(self.leaderZones, self.witnessZones)"
                      message: "leaderZones and witnessZones cannot share a zone: a witness cannot lead"
                      fieldPath: .leaderZones
                    - rule: "!has(self.leaderZones) || !has(self.readOnlyZones) || !sets.intersects(self.leaderZones, self.readOnlyZones)"
                      message: "leaderZones and readOnlyZones cannot share a zone: a read-only replica cannot lead"
                      fieldPath: .leaderZones
                    - rule: "!has(self.readOnlyZones) || !has(self.witnessZones) || !sets.intersects(self.readOnlyZones, self.witnessZones)"
                      message: "readOnlyZones and witnessZones cannot share a zone: a zone has one replica"
                      fieldPath: .readOnlyZones
                  description: Where the replicas go.
              required:
                - universe
                - database
                - table
                - placement
              x-kubernetes-validations:
                - rule: "has(self.universe) ? has(oldSelf.universe) && self.universe == oldSelf.universe : !has(oldSelf.universe)"
                  message: "universe cannot be changed: delete this Directory and make another"
                  fieldPath: .universe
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
                phase:
                  description: Pending, Moving, Ready, Degraded, Unmeetable, Refused or Unknown.
                  type: string
                zones:
                  description: Where its rows have replicas now.
                  type: array
                  items:
                    type: string
                leaderZones:
                  description: Where their leaders are now.
                  type: array
                  items:
                    type: string
                bytes:
                  description: The size of its rows, to within a tenth.
                  type: integer
                progress:
                  description: How much of that is where it should be, such as 40%.
                  type: string
          required:
            - spec
          description: Says in which zones the rows of a table, or those with a key prefix, are kept.
