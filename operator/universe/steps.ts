/** Carries out a step. Each is safe to repeat, and to be cut off in: the next reconcile sees how far it came. */
import { bootstrapUniverse } from '../../spanserver/process/bootstrap-client.js';
import type { Cluster } from '../cluster.js';
import { spanserverStatefulSet, type ZoneShape } from '../objects/spanservers.js';
import type { Database } from './database.js';
import type { Step } from './decision.js';
import { type Fleet, RETIRED_ANNOTATION } from './fleet.js';

export async function takeStep(step: Step, fleet: Fleet, cluster: Cluster, database: Database): Promise<void> {
  const reshape = (zone: ZoneShape) => cluster.ensure(spanserverStatefulSet(fleet.universe, zone));
  switch (step.kind) {
    case 'bootstrap':
      await bootstrapUniverse(fleet.servers.flatMap(({ pod }) => (pod ? database.clientOf(pod) : [])));
      return;
    case 'drain':
      return database.call('PUT', ['servers', step.server, 'drain']);
    case 'cancel-drain':
      return database.call('DELETE', ['servers', step.server, 'drain']);
    case 'retire': {
      const claim = step.zone.servers.at(-1)?.claim;
      const metadata = { annotations: { [RETIRED_ANNOTATION]: 'true' } };
      if (claim) await cluster.patch('PersistentVolumeClaim', claim, { metadata });
      return reshape({ ...step.zone, size: step.zone.size - 1 });
    }
    case 'grow':
      return reshape({ ...step.zone, size: step.zone.reachableSize });
    case 'adopt':
      return reshape({ ...step.zone, settings: step.zone.wanted.settings });
    case 'restart':
      return cluster.api.delete('Pod', step.pod);
    case 'delete-claim':
      return cluster.api.delete('PersistentVolumeClaim', step.claim);
    case 'remove-zone':
      return cluster.api.delete('StatefulSet', step.statefulSet);
    case 'recreate-statefulset':
      // Its pods run on, and the next pass makes a StatefulSet that adopts them.
      return cluster.api.delete('StatefulSet', step.statefulSet, 'Orphan');
  }
}
