/**
 * All that the user has said about a zone's pods. A pod is restarted when these change, and never because a new
 * operator renders them differently. So a field that is added here must be absent unless the user sets it.
 */
import { z } from 'zod';
import type { Named } from '../kubernetes/objects.js';
import { backupSchema } from '../resources/backup.js';
import { podFields } from '../resources/fields.js';
import { type Universe, universeSpecSchema } from '../resources/universe.js';
import type { ZoneSpec } from '../resources/zone.js';
import { secretNameOf } from '../security/secret-names.js';

/** On a StatefulSet, the settings that its template was made from. */
export const SETTINGS_ANNOTATION = 'truespan.dev/settings';
/** On a pod, the digest of its settings. */
export const REVISION_ANNOTATION = 'truespan.dev/revision';
export const TOPOLOGY_ZONE_LABEL = 'topology.kubernetes.io/zone';

const podSettingsSchema = universeSpecSchema
  .pick({ imagePullPolicy: true, imagePullSecrets: true, logLevel: true })
  .extend({
    image: z.string(),
    driftPpm: z.int().optional(),
    tlsSecret: z.string().optional(),
    backupStore: backupSchema.shape.s3,
    ...podFields,
  });

export type PodSettings = z.infer<typeof podSettingsSchema>;

function merged<T>(...maps: (Record<string, T> | undefined)[]): Record<string, T> | undefined {
  const entries = maps.flatMap((map) => Object.entries(map ?? {}));
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}

/** A zone's maps add to the Universe's, and its other fields replace the Universe's. */
export function podSettingsOf(universe: Universe, image: string, zone: Partial<ZoneSpec> = {}): PodSettings {
  const { spec } = universe;
  const pinned = zone.topologyZone === undefined ? undefined : { [TOPOLOGY_ZONE_LABEL]: zone.topologyZone };
  // Parsing puts the fields in the order that they have when they are read back.
  return podSettingsSchema.parse({
    image,
    imagePullPolicy: spec.imagePullPolicy,
    imagePullSecrets: spec.imagePullSecrets,
    logLevel: spec.logLevel,
    driftPpm: spec.time.driftPpm,
    tlsSecret: spec.security.enabled ? secretNameOf(universe, 'peer') : undefined,
    backupStore: spec.backup?.s3?.forApi ? spec.backup.s3 : undefined,
    resources: zone.resources ?? spec.resources,
    tolerations: zone.tolerations ?? spec.tolerations,
    priorityClassName: zone.priorityClassName ?? spec.priorityClassName,
    nodeSelector: merged(spec.nodeSelector, zone.nodeSelector, pinned),
    podLabels: merged(spec.podLabels, zone.podLabels),
    podAnnotations: merged(spec.podAnnotations, zone.podAnnotations),
  });
}

export function settingsRecordedIn({ metadata }: Named): PodSettings | undefined {
  try {
    return podSettingsSchema.parse(JSON.parse(metadata.annotations?.[SETTINGS_ANNOTATION] ?? ''));
  } catch {
    return undefined;
  }
}
