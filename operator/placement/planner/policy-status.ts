import type { Span } from '../../../spanserver/location/span-map.js';
import type { PolicyStatus } from '../../../spanserver/policy/driver-protocol.js';
import { formatBytes } from './moves.js';
import { bytesWithin, clipRegions, conforms } from './ownership.js';
import { mayLead } from './repair.js';
import { hasPlacementOf, type Pool, type Round } from './round.js';
import { type GroupView, isLasting, type PolicyView } from './view.js';

/** Where the keys that a policy speaks for are. */
interface Whereabouts {
  readonly groups: Set<GroupView>;
  bytes: number;
  placedBytes: number;
}

type Verdict = Pick<PolicyStatus, 'phase' | 'reason' | 'message'>;

const nowhere = (): Whereabouts => ({ groups: new Set(), bytes: 0, placedBytes: 0 });

/** By the policy's revision. */
export function policyStatuses(round: Round): Map<number, PolicyStatus> {
  const found = whereabouts(round);
  const zonesOf = (servers: readonly string[]): string[] =>
    [...new Set(servers.map((server) => round.fleet.server(server).zone))].sort();
  const statuses = new Map<number, PolicyStatus>();
  for (const pool of round.pools.values()) {
    if (!pool.policy) continue;
    const rows = found.get(pool.policy.id) ?? nowhere();
    const groups = rows.groups.size > 0 ? [...rows.groups] : pool.groups;
    statuses.set(pool.policy.revision, {
      ...verdictOn(round, pool, pool.policy, rows),
      zones: zonesOf(groups.flatMap(({ members }) => members.map(({ server }) => server))),
      leaderZones: zonesOf(groups.flatMap(({ leader }) => leader ?? [])),
      groups: groups.map(({ id }) => id).sort((a, b) => a - b),
      bytes: Math.round(rows.bytes),
      placedBytes: Math.round(rows.placedBytes),
    });
  }
  return statuses;
}

function whereabouts(round: Round): Map<number, Whereabouts> {
  const found = new Map<number, Whereabouts>();
  for (const span of round.view.spans) {
    for (const region of clipRegions(round.regions, span)) {
      const rows = found.get(region.policy) ?? nowhere();
      const group = round.group(span.group);
      const bytes = bytesWithin(span, region);
      found.set(region.policy, rows);
      rows.groups.add(group);
      rows.bytes += bytes;
      if (group.policy === region.policy) rows.placedBytes += bytes;
    }
  }
  return found;
}

function verdictOn(round: Round, pool: Pool, { id, claim }: PolicyView, rows: Whereabouts): Verdict {
  if (pool.impediment) return { phase: 'Unmeetable', ...pool.impediment };
  const active = pool.groups.filter(({ phase }) => phase.kind === 'active');
  if (active.length === 0)
    return { phase: 'Pending', reason: 'FoundingGroup', message: 'Founding a group in its zones.' };
  if ([...rows.groups].some(({ policy }) => policy !== id)) {
    return {
      phase: 'Moving',
      reason: 'MovingRows',
      message: `Moving ${formatBytes(rows.bytes - rows.placedBytes)} of rows.`,
    };
  }
  const isOldCopy = (copy: Span): boolean =>
    !active.some((group) => group.id === copy.group) &&
    clipRegions(round.regions, copy).some(({ policy }) => policy === id);
  if (round.view.unownedRows.some(isOldCopy)) {
    return {
      phase: 'Moving',
      reason: 'ErasingOldCopies',
      message: 'Erasing its rows from the groups that they have left.',
    };
  }
  const isHealthy = ({ leader, members }: GroupView): boolean =>
    leader !== undefined &&
    members.every(({ server, caughtUp, joining }) => joining || (caughtUp && isLasting(round.fleet.server(server))));
  const astray = active.find((group) => !conforms(round, pool, group));
  if (astray) {
    const message = hasPlacementOf(pool.policy, astray)
      ? `Moving replicas of group ${astray.id}.`
      : `Group ${astray.id} takes the new placement once it holds no other Directory's rows.`;
    return { phase: 'Moving', reason: 'MovingReplicas', message };
  }
  const unwell = active.find((group) => !isHealthy(group));
  if (unwell) {
    const message = `Group ${unwell.id} has no leader, or a replica that is down, behind or draining.`;
    return { phase: 'Degraded', reason: 'ReplicaUnavailable', message };
  }
  const misled = active.find((group) => group.leader !== undefined && !mayLead(round, group, group.leader));
  if (misled) return { phase: 'Moving', reason: 'MovingLeader', message: `Moving the leader of group ${misled.id}.` };
  return claim.kind === 'absent'
    ? { phase: 'Ready', reason: 'AwaitingTable', message: `${claim.message} Its rows will be born in place.` }
    : { phase: 'Ready', reason: 'InPlace', message: 'Its rows are in place.' };
}
