/** The upkeep of claims. None of it disturbs a server, so it goes on beside any step and holds up none. */
import type { Cluster } from '../cluster.js';
import { isRefusal } from '../kubernetes/api.js';
import { satisfies } from '../kubernetes/comparison.js';
import { isTerminating } from '../kubernetes/objects.js';
import { bytesIn } from '../kubernetes/quantity.js';
import { ownerOf } from '../objects/names.js';
import type { Finding } from '../resources/conditions.js';
import { listOf } from './decision.js';
import { BOOTSTRAPPED_ANNOTATION, type Claim, type Fleet } from './fleet.js';

export interface Undersized {
  readonly claim: Claim;
  readonly size: string;
}

export function undersizedClaims({ states }: Fleet): Undersized[] {
  return states.flatMap(({ servers, wanted: { volume } }) =>
    servers.flatMap(({ claim, isWanted }) => {
      if (!isWanted || claim?.status?.phase !== 'Bound' || isTerminating(claim)) return [];
      return bytesIn(claim.status.capacity?.storage) < bytesIn(volume.size) ? { claim, size: volume.size } : [];
    }),
  );
}

/** A claim that the Universe owns is collected with it, which needs no finalizer and no operator. */
export function claimChanges({ universe, bootstrapped }: Fleet, claim: Claim, grownSize: string | undefined) {
  const { ownerReferences: owners = [] } = claim.metadata;
  const others = owners.filter(({ kind }) => kind !== 'Universe');
  const ownerReferences = universe.spec.storage.whenDeleted === 'Delete' ? [...others, ownerOf(universe)] : others;
  const mustGrow = grownSize !== undefined && bytesIn(claim.spec?.resources?.requests?.storage) < bytesIn(grownSize);
  const changes = {
    metadata: { ownerReferences, ...(bootstrapped && { annotations: { [BOOTSTRAPPED_ANNOTATION]: 'true' } }) },
    ...(mustGrow && { spec: { resources: { requests: { storage: grownSize } } } }),
  };
  // The volumes of an earlier Universe of this name are on their way out, as it asked.
  const isDoomed = owners.some(({ kind, uid }) => kind === 'Universe' && uid !== universe.metadata.uid);
  return isTerminating(claim) || isDoomed || satisfies(claim, changes) ? undefined : changes;
}

export function volumeFinding(undersized: readonly Undersized[], growable: readonly Undersized[]): Finding {
  const namesOf = (list: readonly Undersized[]): string => listOf(list.map(({ claim }) => claim.metadata.name));
  const fixed = undersized.filter((each) => !growable.includes(each));
  if (fixed.length > 0) {
    const message = `The StorageClass of ${namesOf(fixed)} does not allow expansion. Delete a claim to have it replaced.`;
    return { holds: false, reason: 'NotExpandable', message };
  }
  if (growable.length > 0) return { holds: false, reason: 'Growing', message: `Growing ${namesOf(growable)}.` };
  return { holds: true, reason: 'Sized', message: 'No volume is smaller than the spec says.' };
}

export async function tendVolumes(fleet: Fleet, cluster: Cluster): Promise<Finding> {
  const undersized = undersizedClaims(fleet);
  const growable: Undersized[] = [];
  for (const each of undersized) {
    const name = each.claim.spec?.storageClassName;
    const storageClass = name ? await cluster.api.get('StorageClass', { name, namespace: '' }) : undefined;
    if (storageClass?.allowVolumeExpansion) growable.push(each);
  }
  const finding = volumeFinding(undersized, growable);
  for (const claim of fleet.universe.spec.paused ? [] : fleet.claims) {
    const changes = claimChanges(fleet, claim, growable.find((each) => each.claim === claim)?.size);
    try {
      if (changes) await cluster.patch('PersistentVolumeClaim', claim, changes);
    } catch (error) {
      if (!changes?.spec || !isRefusal(error)) throw error;
      return { holds: false, reason: 'GrowthRefused', message: error.message };
    }
  }
  return finding;
}
