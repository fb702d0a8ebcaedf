import { z } from 'zod';
import type { CustomObject } from '../kubernetes/objects.js';
import { statusFields } from './conditions.js';
import {
  immutable,
  podFields,
  rules,
  STORAGE_CLASS_IS_FIXED,
  shortName,
  storageClassName,
  volumeSize,
} from './fields.js';

const MAX_SERVERS_IN_ZONE = 100;

/** What a Zone has in common with an entry in a Universe's list. */
export const zoneFields = {
  replicas: z
    .int()
    .min(1)
    .max(MAX_SERVERS_IN_ZONE)
    .default(1)
    .describe('How many spanservers it has. One that is no longer wanted is drained first.'),
  topologyZone: z.string().min(1).max(63).optional().describe('Pins it to nodes of this topology.kubernetes.io/zone.'),
  storage: z
    .object({
      size: volumeSize.optional().describe("The size of each volume, in place of the Universe's. It can only grow."),
      storageClassName: storageClassName.describe("The volumes' StorageClass, in place of the Universe's."),
    })
    .meta(rules(STORAGE_CLASS_IS_FIXED))
    .optional()
    .describe("Each spanserver's persistent volume."),
  ...podFields,
};

export const zoneSpecSchema = z
  .object({
    universe: shortName.describe('The Universe that it joins, in the same namespace.'),
    zoneName: shortName.optional().describe("What Directories call it. By default, the Zone's own name."),
    ...zoneFields,
  })
  .meta(
    rules(
      immutable('universe', 'its volumes hold the data of that universe'),
      immutable('zoneName', 'add a Zone with the new name, then remove this'),
    ),
  );

export const zoneStatusSchema = z.object({
  ...statusFields,
  replicas: z.int().optional().describe('How many spanservers it has, those being drained included.'),
  readyReplicas: z.int().optional().describe('How many of them take requests.'),
  updatedReplicas: z.int().optional().describe('How many of them have the current image and settings.'),
  selector: z.string().optional().describe('The label selector of its pods.'),
});

export type ZoneSpec = z.infer<typeof zoneSpecSchema>;
export type ZoneStatus = z.infer<typeof zoneStatusSchema>;
export type Zone = CustomObject<ZoneSpec, ZoneStatus>;

export const zoneNameOf = ({ metadata, spec }: Zone): string => spec.zoneName ?? metadata.name;
