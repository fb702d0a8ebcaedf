import type { GroupId, ServerId } from '../paxos/configuration.js';
import { REPORT, type ReplicaReport } from '../tablet/protocol.js';
import type { Peers } from '../transport/peers.js';

/** What every server in reach says of its replicas: those of one group, or all. */
export function gatherReports(peers: Peers, group?: GroupId): Promise<ReplicaReport[]> {
  const servers = peers.alive.filter(({ kind }) => kind === 'spanserver').map(({ id }) => id);
  return reportsFrom(peers, servers, group);
}

export async function reportsFrom(
  peers: Peers,
  servers: readonly ServerId[],
  group?: GroupId,
): Promise<ReplicaReport[]> {
  const answers = await Promise.all(servers.map((id) => peers.call(id, REPORT, { group }).catch(() => [])));
  return answers.flat();
}

/** Of one group's reports: the newest leader's, or else that of the replica that is furthest along. */
export function mostInformed(reports: readonly ReplicaReport[]): ReplicaReport | undefined {
  const byKnowledge = (a: ReplicaReport, b: ReplicaReport): number =>
    b.ballot - a.ballot || Number(b.leading !== undefined) - Number(a.leading !== undefined) || b.applied - a.applied;
  return reports.toSorted(byKnowledge)[0];
}

/** One report for each group, by id. */
export function byGroup(reports: readonly ReplicaReport[]): ReplicaReport[] {
  const best = new Map<GroupId, ReplicaReport>();
  for (const report of reports) {
    best.set(report.group, mostInformed([best.get(report.group) ?? report, report]) ?? report);
  }
  return [...best.values()].sort((a, b) => a.group - b.group);
}
