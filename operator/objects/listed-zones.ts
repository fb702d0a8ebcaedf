import type { Manifest } from '../kubernetes/objects.js';
import type { Universe } from '../resources/universe.js';
import type { Zone } from '../resources/zone.js';
import { metadataOf, nameIn } from './names.js';

const LISTED_REPLICAS_ANNOTATION = 'truespan.dev/listed-replicas';

/**
 * The Zones of a Universe's own list. A count in the list is passed on only when it changes, so `kubectl scale` works
 * on these too, and whichever was changed last wins.
 */
export function listedZones(universe: Universe, existing: readonly Zone[]): Manifest<'Zone'>[] {
  return (universe.spec.zones ?? []).map(({ name: zoneName, labels, ...fields }) => {
    const metadata = metadataOf(universe, nameIn(universe, zoneName), labels);
    const live = existing.find((zone) => zone.metadata.name === metadata.name);
    const listed = String(fields.replicas);
    const isPassedOn = live?.metadata.annotations?.[LISTED_REPLICAS_ANNOTATION] === listed;
    const replicas = isPassedOn ? live.spec.replicas : fields.replicas;
    return {
      kind: 'Zone',
      metadata: { ...metadata, annotations: { [LISTED_REPLICAS_ANNOTATION]: listed } },
      spec: { ...fields, universe: universe.metadata.name, zoneName, replicas },
    };
  });
}
