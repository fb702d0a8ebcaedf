/** The Directory manifest: one schema for `truespan apply`, the admin routes and the custom resource. */
import { z } from 'zod';
import { StatusError } from '../runtime/status.js';

export const API_VERSION = 'truespan.dev/v1alpha1';

const MAX_REPLICAS = 9;
const MAX_ZONES = 64;
const MAX_LABELS = 64;
const MAX_KEY_PARTS = 16;
const MAX_KEY_PART_LENGTH = 8192;
const MS_PER_UNIT = new Map([
  ['us', 0.001],
  ['ms', 1],
  ['s', 1000],
]);

const LATENCY = /^(\d{1,9}(?:\.\d{1,6})?)(us|ms|s)$/;
const DATABASE = /^(projects\/[^/]+\/instances\/[^/]+\/databases\/)?[^/]+$/;

const objectName = z
  .string()
  .max(253)
  .regex(/^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$/, 'must be lower-case letters, digits, "-" and "."');
const zoneName = z.string().min(1).max(253);
const zoneList = z.array(zoneName).min(1).max(MAX_ZONES);
const latency = z.string().regex(LATENCY, 'must be a duration such as "20ms"');
const labelKey = z.string().min(1).max(317);
const labelValue = z.string().max(63);

export const labelsSchema = z
  .record(labelKey, labelValue)
  .refine((labels) => Object.keys(labels).length <= MAX_LABELS, `must have at most ${MAX_LABELS} labels`);

const zoneSelectorSchema = z.strictObject({
  matchLabels: labelsSchema.optional().describe('Labels that a zone must have.'),
  matchExpressions: z
    .array(
      z.strictObject({
        key: labelKey,
        operator: z.enum(['In', 'NotIn', 'Exists', 'DoesNotExist']),
        values: z.array(labelValue).max(MAX_LABELS).optional(),
      }),
    )
    .max(MAX_LABELS)
    .optional()
    .describe('Conditions on its labels, all of which must hold.'),
});

const placementFields = z.strictObject({
  replicas: z
    .int()
    .min(1)
    .max(MAX_REPLICAS)
    .default(3)
    .describe('How many replicas vote, witnesses included. Each is in a zone of its own.'),
  zones: zoneList.optional().describe('The zones that the voters may be in. Without it or zoneSelector, any.'),
  zoneSelector: zoneSelectorSchema.optional().describe('Picks those zones by their labels.'),
  leaderZones: zoneList.optional().describe('The leader is kept in one of these while one is up.'),
  readOnlyZones: zoneList.optional().describe('Each gets a replica that serves reads and does not vote.'),
  witnessZones: zoneList.optional().describe('Each gets a voter that keeps only the log and never leads.'),
  maxReplicaLatency: latency.optional().describe('The longest round trip between any two voters, such as "20ms".'),
  near: z
    .strictObject({ zone: zoneName, maxLatency: latency })
    .optional()
    .describe("Keeps the leader within this round trip of the users' zone."),
});

export type Placement = z.infer<typeof placementFields>;
export type ZoneSelector = z.infer<typeof zoneSelectorSchema>;

/** What is wrong with a placement whatever the universe is like, by field. */
function* contradictionsIn(placement: Placement): Generator<[field: keyof Placement, message: string]> {
  const { replicas, zones, zoneSelector, leaderZones = [], readOnlyZones = [], witnessZones = [] } = placement;
  for (const field of ['zones', 'leaderZones', 'readOnlyZones', 'witnessZones'] as const) {
    const listed = placement[field] ?? [];
    if (new Set(listed).size < listed.length) yield [field, 'names a zone twice'];
  }
  if (zones && zoneSelector) yield ['zoneSelector', 'cannot be given together with zones'];
  if (2 * witnessZones.length >= replicas) {
    yield ['witnessZones', `must be fewer than half of replicas (${replicas}), which counts witnesses too`];
  }
  for (const zone of leaderZones) {
    if (zones && !zones.includes(zone)) yield ['leaderZones', `has ${zone}, which is not one of zones`];
    if (witnessZones.includes(zone) || readOnlyZones.includes(zone)) {
      yield ['leaderZones', `has ${zone}, whose witness or read-only replica cannot lead`];
    }
  }
  for (const zone of readOnlyZones) {
    if (witnessZones.includes(zone)) yield ['readOnlyZones', `has ${zone}, which is a witness zone too`];
  }
}

export const placementSchema = placementFields.superRefine((placement, context) => {
  for (const [field, message] of contradictionsIn(placement))
    context.addIssue({ code: 'custom', path: [field], message });
});

export const keyValuesSchema = z
  .array(z.union([z.string().max(MAX_KEY_PART_LENGTH), z.number(), z.boolean(), z.null()]))
  .max(MAX_KEY_PARTS);

export const directorySpecSchema = z.strictObject({
  universe: objectName.optional().describe('The Universe that holds the database.'),
  database: z
    .string()
    .max(512)
    .regex(DATABASE, 'must be a database id or a full resource name')
    .describe('A database id in default/default, or a full resource name.'),
  table: z
    .string()
    .min(1)
    .max(257)
    .describe('A root table, whose interleaved children go along, or an index that is not interleaved.'),
  keyPrefix: keyValuesSchema
    .optional()
    .describe('Values of the first key columns. Without it, the whole table. The longest prefix wins.'),
  placement: placementSchema.describe('Where the replicas go.'),
});

/** Whatever else Kubernetes keeps in an object, such as annotations and status, is dropped. */
export const directorySchema = z.object({
  apiVersion: z.literal(API_VERSION),
  kind: z.literal('Directory'),
  metadata: z.object({ name: objectName }),
  spec: directorySpecSchema,
});

export type DirectorySpec = z.infer<typeof directorySpecSchema>;
export type Directory = z.infer<typeof directorySchema>;
export type KeyValues = z.infer<typeof keyValuesSchema>;

/** Throws INVALID_ARGUMENT, naming each field at fault. */
export function parseInput<T>(schema: z.ZodType<T>, input: unknown, what: string): T {
  const { data, error } = schema.safeParse(input);
  if (!error) return data;
  const faults = error.issues.map(({ path, message }) => (path.length > 0 ? `${path.join('.')}: ${message}` : message));
  throw new StatusError('INVALID_ARGUMENT', `Invalid ${what}: ${faults.join('; ')}.`);
}

export function latencyMs(duration: string): number {
  const [, amount, unit = ''] = LATENCY.exec(duration) ?? [];
  return Number(amount) * (MS_PER_UNIT.get(unit) ?? Number.NaN);
}

export function fullDatabaseName(database: string): string {
  return database.includes('/') ? database : `projects/default/instances/default/databases/${database}`;
}
