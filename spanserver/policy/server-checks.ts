/** The questions that come before stopping, emptying or removing a server. Any spanserver answers them, with no driver. */
import { canLead, type GroupId, type Member, type ServerId, sameMembers, votes } from '../paxos/configuration.js';
import { type Census, type CountedGroup, serversOf } from './census.js';
import { type DrainTarget, isTargeted } from './topology.js';

export interface StopBlocker {
  readonly group: GroupId;
  /** Waiting does not cure `TooFewVoters`: the group cannot spare any voter even when all are well. */
  readonly reason: 'NoLeader' | 'NoCaughtUpQuorum' | 'TooFewVoters';
  readonly message: string;
}

export interface StopVerdict {
  readonly canStop: boolean;
  readonly blockers: readonly StopBlocker[];
}

export interface Emptiness {
  /** It stays so only while it is `draining`. */
  readonly empty: boolean;
  readonly draining: boolean;
  readonly replicas: number;
  readonly leaders: number;
  /** Groups with no quorum in reach, whose members nobody can vouch for. */
  readonly unknownGroups: readonly GroupId[];
}

function idsOf({ servers }: Census, target: DrainTarget): Set<ServerId> {
  return new Set([...servers.values()].filter((server) => isTargeted(target, server)).map(({ id }) => id));
}

/** Whether every group keeps a caught-up quorum without the server. One that is down already takes nothing away. */
export function canStop(census: Census, name: string, isAlive: (server: ServerId) => boolean): StopVerdict {
  const groups = [...census.groups.values()];
  const isHeard = (server: ServerId): boolean =>
    isAlive(server) || groups.some(({ report }) => report?.leading?.caughtUp.includes(server));
  const stopping = new Set([...idsOf(census, { kind: 'server', name })].filter(isHeard));
  const blockers = groups.flatMap((group) => blockerIn(group, stopping, isAlive) ?? []);
  return { canStop: blockers.length === 0, blockers };
}

/** Why the server's store cannot be given up for good, if it cannot: some group may need it for a quorum. */
export function obstacleToLosing(
  census: Census,
  name: string,
  isAlive: (server: ServerId) => boolean,
): string | undefined {
  const lost = idsOf(census, { kind: 'server', name });
  if ([...lost].some(isAlive)) return `Server ${name} is still running.`;
  for (const group of census.groups.values()) {
    if (!areMembersKnown(group, census)) return `Group ${group.id} has no quorum in reach.`;
    const blocker = blockerIn(group, lost, isAlive);
    if (blocker) return blocker.message;
  }
  return undefined;
}

function blockerIn(
  { id: group, phase, report }: CountedGroup,
  stopping: ReadonlySet<ServerId>,
  isAlive: (server: ServerId) => boolean,
): StopBlocker | undefined {
  const voters = report?.members.filter(votes) ?? [];
  const staying = voters.filter(({ server }) => !stopping.has(server));
  if (phase.kind === 'founding' || staying.length === voters.length) return undefined;
  const suffice = (members: Member[]): boolean => 2 * members.length > voters.length && members.some(canLead);
  if (!suffice(staying)) {
    return { group, reason: 'TooFewVoters', message: `Group ${group} needs every voter, having ${voters.length}.` };
  }
  const leading = report?.leading;
  if (!leading?.serving) return { group, reason: 'NoLeader', message: `Group ${group} has no leader.` };
  const fit = staying.filter(({ server }) => leading.caughtUp.includes(server) && isAlive(server));
  if (suffice(fit)) return undefined;
  const message = `Group ${group} would be left with ${fit.length} of its ${voters.length} voters caught up.`;
  return { group, reason: 'NoCaughtUpQuorum', message };
}

/** Between leaders, a majority of the voters can vouch for them. */
function areMembersKnown({ id, phase, report }: CountedGroup, { reports }: Census): boolean {
  if (phase.kind === 'founding' || report?.leading?.serving) return true;
  if (!report) return false;
  const agreeing = reports.filter(({ group, members }) => group === id && sameMembers(members, report.members));
  const voters = report.members.filter(votes);
  return 2 * voters.filter(({ replica }) => agreeing.some((other) => other.replica === replica)).length > voters.length;
}

export function emptinessOf(census: Census, target: DrainTarget): Emptiness {
  const ids = idsOf(census, target);
  const groups = [...census.groups.values()];
  // A removal that the leader reports may not be chosen yet, and until it is the replica is still there.
  const held = new Set([
    ...groups.flatMap((group) => serversOf(group).flatMap((id) => (ids.has(id) ? `${group.id} ${id}` : []))),
    ...census.reports.flatMap(({ group, server }) => (ids.has(server) ? `${group} ${server}` : [])),
  ]);
  const unknownGroups = groups.filter((group) => !areMembersKnown(group, census)).map(({ id }) => id);
  const servers = [...census.servers.values()].filter(({ id }) => ids.has(id));
  const drained = ({ kind, name }: DrainTarget): boolean => kind === target.kind && name === target.name;
  const allDrained = servers.every((server) => census.drains.some((drain) => isTargeted(drain, server)));
  return {
    empty: held.size === 0 && unknownGroups.length === 0,
    draining: census.drains.some(drained) || (servers.length > 0 && allDrained),
    replicas: held.size,
    leaders: groups.filter(({ report }) => report?.leading && ids.has(report.server)).length,
    unknownGroups,
  };
}
