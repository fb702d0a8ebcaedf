import { z } from 'zod';
import type { CustomObject } from '../kubernetes/objects.js';
import { backupSchema } from './backup.js';
import { statusFields } from './conditions.js';
import {
  immutable,
  keyedBy,
  objectName,
  podFields,
  resourcesSchema,
  rules,
  STORAGE_CLASS_IS_FIXED,
  shortName,
  storageClassName,
  textMap,
  tolerationsSchema,
  volumeSize,
} from './fields.js';
import { securitySchema } from './security.js';
import { zoneFields } from './zone.js';

const MAX_LISTED_ZONES = 32;
const MAX_TIME_SOURCES = 32;

const listedZoneSchema = z.object({
  name: shortName.describe('What Directories call it. Its Zone is named UNIVERSE-NAME.'),
  labels: textMap.optional().describe("Labels for its Zone, which a Directory's zoneSelector can match."),
  ...zoneFields,
});

const storageSchema = z
  .object({
    size: volumeSize.default('10Gi').describe('The size of each volume. It can only grow.'),
    storageClassName: storageClassName.describe("The volumes' StorageClass. By default, the cluster's."),
    whenDeleted: z
      .enum(['Retain', 'Delete'])
      .default('Retain')
      .describe('What becomes of the volumes when the Universe is deleted, and of a drained one when it is let go.'),
  })
  .meta(rules(STORAGE_CLASS_IS_FIXED));

const timeSource = z
  .string()
  .max(256)
  .regex(/^(ptp:\/dev\/[\w/-]+|gpsd(:[^,]+)?|(ntp|timemaster):[^,]+)(,.+)?$/);

const timeSchema = z
  .object({
    mode: z
      .enum(['cluster', 'reference'])
      .default('cluster')
      .describe('With cluster, the spanservers keep time among themselves. With reference, time daemons do.'),
    sources: z
      .array(timeSource)
      .min(1)
      .max(MAX_TIME_SOURCES)
      .optional()
      .describe('What each daemon polls, such as ptp:/dev/ptp0, gpsd, ntp:HOST or ntp:$(HOST_IP).'),
    driftPpm: z.int().min(1).max(10_000).optional().describe("The most that a node's oscillator is off."),
    nodeSelector: textMap.optional().describe('Labels of the nodes that get a daemon. By default, all do.'),
    tolerations: tolerationsSchema.optional().describe('Taints that the daemons tolerate.'),
    resources: resourcesSchema.optional().describe("Each daemon's CPU and memory."),
  })
  .meta(
    rules(immutable('mode', 'stored timestamps depend on it'), {
      rule: "(self.mode == 'reference') == has(self.sources)",
      message: 'sources must be given with mode reference, and only then',
      fieldPath: '.sources',
    }),
  );

const placementSchema = z.object({
  replicas: z.int().min(1).max(5).default(1).describe('How many drivers run. One works, and the rest stand by.'),
  replaceAfterSeconds: z
    .int()
    .min(1)
    .max(604_800)
    .optional()
    .describe('How long a spanserver is silent before its replicas are rebuilt elsewhere. By default, 300.'),
  resources: resourcesSchema.optional().describe("Each driver's CPU and memory."),
});

const serviceSchema = z.object({
  type: z.enum(['ClusterIP', 'NodePort', 'LoadBalancer']).default('ClusterIP').describe('How it is exposed.'),
  annotations: textMap.optional().describe('Annotations for it, such as those of a load balancer.'),
});

/** Spelt out, because the API server checks a default against the rules before it fills in the fields below. */
const withDefaults = <T extends z.ZodObject>(schema: T) => schema.prefault(schema.parse({}) as z.input<T>);

export const universeSpecSchema = z.object({
  zones: z
    .array(listedZoneSchema)
    .max(MAX_LISTED_ZONES)
    .meta(keyedBy('name'))
    .optional()
    .describe('Its zones. Separate Zone objects can join it too. One that is taken out is drained first.'),
  image: z
    .string()
    .max(512)
    .regex(/^\S+$/)
    .optional()
    .describe("The Truespan image. Without it, the Universe keeps the one it has, at first the operator's own."),
  imagePullPolicy: z.enum(['Always', 'IfNotPresent', 'Never']).default('IfNotPresent').describe('When it is pulled.'),
  imagePullSecrets: z
    .array(z.object({ name: objectName }))
    .max(16)
    .optional()
    .describe('Secrets with which to pull it.'),
  storage: withDefaults(storageSchema).describe("Each spanserver's persistent volume."),
  ...podFields,
  logLevel: z.enum(['debug', 'info', 'warn', 'error']).default('info').describe('The least that is logged.'),
  security: withDefaults(securitySchema).describe('TLS, and logins by certificate or token.'),
  time: withDefaults(timeSchema).describe('Where TrueTime comes from.'),
  placement: withDefaults(placementSchema).describe('The placement driver.'),
  service: withDefaults(serviceSchema).describe('The Service that clients connect to.'),
  backup: backupSchema.optional().describe('Scheduled backups.'),
  disruptionBudget: z
    .boolean()
    .default(true)
    .describe('Lets node drains evict one spanserver at a time. With fewer than three, there is never a budget.'),
  paused: z.boolean().default(false).describe('The operator only reports, and changes nothing. The pods keep running.'),
});

export const universeStatusSchema = z.object({
  ...statusFields,
  image: z.string().optional().describe('The image that it runs, or is changing to.'),
  endpoint: z.string().optional().describe('Where gRPC clients in the cluster connect.'),
  zones: z.int().optional().describe('How many zones it has, those being drained included.'),
  servers: z.string().optional().describe('How many spanservers are ready, out of how many.'),
  bootstrapped: z.boolean().optional().describe('The universe has been created, and never will be again.'),
  directories: z
    .array(z.string())
    .optional()
    .describe('The policies that came from Directory objects. Each is deleted when its object is.'),
});

type UniverseSpec = z.infer<typeof universeSpecSchema>;
export type UniverseStatus = z.infer<typeof universeStatusSchema>;
export type Universe = CustomObject<UniverseSpec, UniverseStatus>;
