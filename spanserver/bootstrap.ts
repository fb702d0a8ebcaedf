import type { GroupId, ServerId } from './paxos/configuration.js';
import { present } from './runtime/invariant.js';
import { ROOT_GROUP } from './tablet/commands.js';
import type { ReplicaSet } from './tablet/replication/replica-set.js';
import { GROUPS } from './transaction/spans.js';

export const DEFAULT_REPLICAS = 3;
export const LEAST_DATA_GROUPS = 6;

/**
 * The groups that a universe starts with. It is made once and kept, and names stores rather than machines, so giving it
 * to a server again, or to one whose disk was emptied, does nothing.
 */
export interface BootstrapPlan {
  readonly groups: readonly { readonly id: GroupId; readonly servers: readonly ServerId[] }[];
}

export function planBootstrap(
  servers: readonly { readonly id: ServerId; readonly zone: string }[],
  dataGroups = Math.max(LEAST_DATA_GROUPS, servers.length),
): BootstrapPlan {
  const load = new Map(servers.map(({ id }) => [id, 0]));
  const loadOf = ({ id }: { id: ServerId }): number => present(load.get(id), 'server');
  const groups = Array.from({ length: dataGroups + 1 }, (_, id) => {
    const chosen: (typeof servers)[number][] = [];
    const inZoneOf = ({ zone }: { zone: string }): number => chosen.filter((other) => other.zone === zone).length;
    while (chosen.length < Math.min(DEFAULT_REPLICAS, servers.length)) {
      const free = servers.filter((server) => !chosen.includes(server));
      const best = present(free.sort((a, b) => inZoneOf(a) - inZoneOf(b) || loadOf(a) - loadOf(b))[0], 'server');
      load.set(best.id, loadOf(best) + 1);
      chosen.push(best);
    }
    return { id, servers: chosen.map((server) => server.id) };
  });
  return { groups };
}

export async function foundGroups(replicas: ReplicaSet, { groups }: BootstrapPlan): Promise<void> {
  const rootRows = groups
    .filter(({ id }) => id !== ROOT_GROUP)
    .map(({ id }) => GROUPS.row(String(id), { id, phase: { kind: 'active' } }));
  const founding = groups.map(({ id, servers }) =>
    replicas.found(
      id,
      servers.map((server) => ({ server, role: 'voter' })),
      rootRows,
    ),
  );
  await Promise.all(founding);
}
