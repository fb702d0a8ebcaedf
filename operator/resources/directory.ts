/** The Directory manifest as a custom resource: its schema, with CEL rules for what zod checks in code. */
import { z } from 'zod';
import { directorySpecSchema, placementSchema } from '../../spanserver/policy/manifest.js';
import type { CustomObject } from '../kubernetes/objects.js';
import { statusFields } from './conditions.js';
import { type CelRule, immutable, rules, shortName } from './fields.js';

function disjoint(field: string, other: string, why: string): CelRule {
  const rule = `!has(self.${field}) || !has(self.${other}) || !sets.intersects(self.${field}, self.${other})`;
  return { rule, message: `${field} and ${other} cannot share a zone: ${why}`, fieldPath: `.${field}` };
}

const PLACEMENT_RULES = rules(
  {
    rule: '!has(self.leaderZones) || !has(self.zones) || sets.contains(self.zones, self.leaderZones)',
    message: 'each of leaderZones must be one of zones',
    fieldPath: '.leaderZones',
  },
  {
    rule: '!has(self.zones) || !has(self.zoneSelector)',
    message: 'zoneSelector cannot be given together with zones',
    fieldPath: '.zoneSelector',
  },
  {
    rule: '!has(self.witnessZones) || 2 * size(self.witnessZones) < self.replicas',
    message: 'witnessZones must be fewer than half of replicas, which counts witnesses too',
    fieldPath: '.witnessZones',
  },
  disjoint('leaderZones', 'witnessZones', 'a witness cannot lead'),
  disjoint('leaderZones', 'readOnlyZones', 'a read-only replica cannot lead'),
  disjoint('readOnlyZones', 'witnessZones', 'a zone has one replica'),
);

export const directoryResourceSpecSchema = directorySpecSchema
  .extend({
    universe: shortName.describe('The Universe that holds the database, in the same namespace.'),
    placement: placementSchema.meta(PLACEMENT_RULES).describe('Where the replicas go.'),
  })
  .meta(rules(immutable('universe', 'delete this Directory and make another')));

export const directoryStatusSchema = z.object({
  ...statusFields,
  phase: z.string().optional().describe('Pending, Moving, Ready, Degraded, Unmeetable, Refused or Unknown.'),
  zones: z.array(z.string()).optional().describe('Where its rows have replicas now.'),
  leaderZones: z.array(z.string()).optional().describe('Where their leaders are now.'),
  bytes: z.int().optional().describe('The size of its rows, to within a tenth.'),
  progress: z.string().optional().describe('How much of that is where it should be, such as 40%.'),
});

export type DirectoryStatus = z.infer<typeof directoryStatusSchema>;
export type Directory = CustomObject<z.infer<typeof directoryResourceSpecSchema>, DirectoryStatus>;
