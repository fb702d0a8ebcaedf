import { byGroup, gatherReports } from '../location/reports.js';
import type { GroupId, ServerId } from '../paxos/configuration.js';
import { ROOT_GROUP } from '../tablet/commands.js';
import type { ReplicaReport } from '../tablet/protocol.js';
import type { Snapshot } from '../transaction/access.js';
import { GROUPS, type GroupRecord } from '../transaction/spans.js';
import type { Transactions } from '../transaction/transactions.js';
import type { Peers } from '../transport/peers.js';
import { DRAINS, type Drain, SERVERS, type ServerRecord, unrecordedServer } from './topology.js';

export interface CountedGroup extends GroupRecord {
  /** Its best-informed replica's, if any can be reached. */
  readonly report: ReplicaReport | undefined;
}

/** The universe's servers and groups: what the root records, and what the servers in reach say. */
export interface Census {
  /** Taken after the reports, so a reported group that it does not have is one that has been disbanded. */
  readonly snapshot: Snapshot;
  readonly reports: readonly ReplicaReport[];
  /** The root group too. */
  readonly groups: ReadonlyMap<GroupId, CountedGroup>;
  /** Those that are recorded, in reach, or members of a group. */
  readonly servers: ReadonlyMap<ServerId, ServerRecord>;
  readonly recordedServers: ReadonlyMap<ServerId, ServerRecord>;
  readonly drains: readonly Drain[];
}

export interface CensusTaker {
  readonly peers: Peers;
  readonly transactions: Transactions;
}

export async function takeCensus({ peers, transactions }: CensusTaker): Promise<Census> {
  const reports = await gatherReports(peers);
  const snapshot = transactions.snapshot(undefined);
  const [records, recorded, drains] = await Promise.all([
    GROUPS.list(snapshot),
    SERVERS.list(snapshot),
    DRAINS.list(snapshot),
  ]);
  const best = new Map(byGroup(reports).map((report) => [report.group, report]));
  const all: GroupRecord[] = [{ id: ROOT_GROUP, phase: { kind: 'active' } }, ...records.values()];
  const groups = all.sort((a, b) => a.id - b.id).map((record) => ({ ...record, report: best.get(record.id) }));

  const servers = new Map(recorded);
  for (const { id, kind, name, zone } of peers.alive) if (kind === 'spanserver') servers.set(id, { id, name, zone });
  for (const id of groups.flatMap(serversOf)) {
    if (servers.has(id)) continue;
    const { name, zone } = peers.links.get(id)?.info ?? unrecordedServer(id);
    servers.set(id, { id, name, zone });
  }
  return {
    snapshot,
    reports,
    groups: new Map(groups.map((group) => [group.id, group])),
    servers,
    recordedServers: recorded,
    drains: [...drains.values()],
  };
}

/** The servers that have a replica of the group, or are about to. */
export function serversOf({ phase, report }: CountedGroup): ServerId[] {
  return (phase.kind === 'founding' ? phase.founders : (report?.members ?? [])).map(({ server }) => server);
}
