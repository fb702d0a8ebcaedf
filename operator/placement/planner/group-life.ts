/** A group's life: founding, active, retiring, disbanded. Groups never split or merge; spans move between them. */
import { LEAST_DATA_GROUPS } from '../../../spanserver/bootstrap.js';
import { ROOT_GROUP } from '../../../spanserver/tablet/commands.js';
import type { Seat } from './moves.js';
import { clipRegions } from './ownership.js';
import { hasPlacementOf, type Pool, type Round } from './round.js';
import { seat } from './seating.js';
import { type GroupView, isLasting, isOpen, type PolicyView } from './view.js';

/** Below this mean fullness a pool makes do with a group less. It is well under what founds one. */
const SPARSE = 0.25;

const reservationOf = ({ id, placement }: PolicyView) => ({ policy: id, placement });

export function tendGroups(round: Round): void {
  for (const group of round.view.groups) {
    if (group.phase.kind === 'founding') finishFounding(round, group, group.phase.founders);
    else if (group.phase.kind === 'retiring' && group.expired) {
      round.propose(
        { kind: 'disband-group', group: group.id, phase: 'retiring' },
        'the outcomes that it kept have expired',
      );
    } else if (group.phase.kind === 'active' && group.id !== ROOT_GROUP && !round.pools.has(group.policy)) {
      retireIfEmpty(round, group, 'its Directory has been deleted');
    }
  }
  for (const pool of round.pools.values()) {
    if (!pool.policy || pool.impediment) continue;
    if (pool.groups.length === 0) foundGroup(round, pool, `Directory ${pool.policy.name} has no group`);
    for (const group of pool.groups) adoptPlacement(round, pool.policy, group);
  }
  for (const { group, server } of round.view.leftovers) {
    round.propose({ kind: 'erase-leftover', group, server }, 'the group has been disbanded');
  }
}

/** One at a time in a pool, so that each is seen to be needed. */
export function foundGroup(round: Round, { policy, rule, groups }: Pool, reason: string): void {
  const { fleet } = round;
  if (isBeingFounded(round, policy?.id) || round.isFull || groups.some(({ phase }) => phase.kind === 'founding'))
    return;
  const { seats, complete } = seat([], rule, fleet);
  if (!complete) return;
  round.propose({ kind: 'found-group', founders: seats, reservation: policy && reservationOf(policy) }, reason);
  for (const { server } of seats) fleet.charge(server, 1);
}

/** Whether the pool has more groups than its spans need. The open pool keeps enough to give every server a part. */
export function isSparse(round: Round, { policy, groups }: Pool): boolean {
  const least = policy ? 1 : Math.max(LEAST_DATA_GROUPS, round.view.servers.filter(isLasting).length);
  const fullness = groups.reduce((sum, { id }) => sum + round.contentsOf(id).fullness, 0);
  return groups.length > least && fullness < SPARSE * (groups.length - 1);
}

export function retireIfEmpty(round: Round, group: GroupView, reason: string): void {
  if (round.isFree(group) && !group.holdsRows && round.contentsOf(group.id).spans.length === 0) {
    round.propose({ kind: 'retire-group', group: group.id }, reason);
  }
}

function isBeingFounded({ activity }: Round, policy: number | undefined): boolean {
  return activity.running.some((action) => action.kind === 'found-group' && action.reservation?.policy === policy);
}

function finishFounding(round: Round, group: GroupView, founders: readonly Seat[]): void {
  const { id } = group;
  if (isBeingFounded(round, group.policy)) return;
  const servers = founders.map(({ server }) => round.fleet.server(server));
  if (group.leader !== undefined) round.propose({ kind: 'activate-group', group: id }, 'it has elected a leader');
  else if (!servers.every(isLasting))
    round.propose({ kind: 'disband-group', group: id, phase: 'founding' }, 'a founder is dead or draining');
  else if (servers.some(isOpen))
    round.propose({ kind: 'resume-founding', group: id, founders }, 'it has no leader yet');
}

/** Rows that another policy has claimed must leave first, or they would be carried to zones that it does not allow. */
function adoptPlacement(round: Round, policy: PolicyView, group: GroupView): void {
  if (group.phase.kind !== 'active' || hasPlacementOf(policy, group)) return;
  const { spans } = round.contentsOf(group.id);
  if (spans.some((span) => clipRegions(round.regions, span).some((region) => region.policy !== policy.id))) return;
  const reservation = reservationOf(policy);
  round.propose({ kind: 'adopt-placement', group: group.id, reservation }, `Directory ${policy.name} has changed`);
}
