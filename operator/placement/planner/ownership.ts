/** Moves keys to the groups of the policy that speaks for them. */
import type { Region } from '../../../spanserver/policy/claims.js';
import {
  contains,
  covers,
  firstEndingAfter,
  intersect,
  type KeyRange,
  subtractRange,
} from '../../../spanserver/storage/key-range.js';
import { hasPlacementOf, isFilled, type Pool, type Round } from './round.js';
import { seat } from './seating.js';
import type { GroupView, SpanView } from './view.js';

/** The parts of sorted regions that lie within `range`. */
export function clipRegions(regions: readonly Region[], range: KeyRange): Region[] {
  const clipped: Region[] = [];
  for (let i = firstEndingAfter(regions, range.start); i < regions.length; i++) {
    const region = regions[i] as Region;
    const shared = intersect(region, range);
    if (!shared) break;
    clipped.push({ ...shared, policy: region.policy });
  }
  return clipped;
}

export function bytesWithin(span: SpanView, range: KeyRange): number {
  if (covers(range, span)) return span.bytes;
  return span.sizeSamples.reduce((sum, { key, weight }) => sum + (contains(range, key) ? weight : 0), 0);
}

/**
 * Whether all of a span belongs in its group's pool. Keys that a policy has ceased to claim, because their table was
 * dropped or renamed, stay in its groups for as long as it exists.
 */
export function isAtHome(round: Round, span: SpanView): boolean {
  const { policy } = round.group(span.group);
  return round.pools.has(policy) && clipRegions(round.regions, span).every((region) => region.policy === policy);
}

/** Whether a policy's group has all the replicas that the policy asks for, and none where it allows none. */
export function conforms(round: Round, { policy, rule }: Pool, group: GroupView): boolean {
  if (group.phase.kind !== 'active' || !hasPlacementOf(policy, group)) return false;
  if (!policy) return true;
  const allowed = new Set([...rule.voterZones, ...rule.witnessZones, ...rule.readOnlyZones]);
  const isAllowed = ({ server, role }: GroupView['members'][number]): boolean => {
    const { zone } = round.fleet.server(server);
    return allowed.has(zone) && rule.witnessZones.includes(zone) === (role === 'witness');
  };
  if (!group.members.every(isAllowed)) return false;
  if (round.isSettled(group)) return true;
  const members = group.members.filter(({ joining }) => !joining);
  return seat(members, rule, round.fleet).seats.every((wanted) => isFilled(wanted, { members }));
}

/** The pool's groups that can be given a span now, the emptiest first. */
export function takersIn(round: Round, pool: Pool): GroupView[] {
  const isReady = (group: GroupView): boolean =>
    round.isFree(group) && round.isSettled(group) && conforms(round, pool, group);
  return pool.groups.filter(isReady).sort((a, b) => byFullness(round, a, b));
}

export function byFullness(round: Round, a: GroupView, b: GroupView): number {
  const [first, second] = [round.contentsOf(a.id), round.contentsOf(b.id)];
  return first.fullness - second.fullness || first.spans.length - second.spans.length || b.id - a.id;
}

export function moveSpan(round: Round, span: SpanView, range: KeyRange, target: GroupView, reason: string): boolean {
  const { start, end } = range;
  const action = {
    kind: 'move-span',
    span,
    range: { start, end },
    bytes: bytesWithin(span, range),
    target: target.id,
  } as const;
  return round.isFree(round.group(span.group)) && round.isFree(target) && round.propose(action, reason);
}

export function bringSpansHome(round: Round): void {
  const takers = new Map<Pool, GroupView[]>();
  for (const span of round.view.spans) {
    const source = round.group(span.group);
    if (round.isFull) return;
    if (!round.isFree(source) || isAtHome(round, span)) continue;
    for (const { range, pool, reason } of strayPartsOf(round, span, source)) {
      if (!pool || pool.impediment) continue;
      const ready = takers.get(pool) ?? takersIn(round, pool);
      takers.set(pool, ready);
      const target = ready.find((group) => round.isFree(group));
      if (target && moveSpan(round, span, range, target, reason)) break;
    }
  }
}

function strayPartsOf({ regions, pools }: Round, span: SpanView, { policy }: GroupView) {
  const claimed = clipRegions(regions, span);
  const unclaimed = pools.has(policy) ? [] : claimed.reduce<KeyRange[]>(subtractRange, [span]);
  return [
    ...claimed
      .filter((region) => region.policy !== policy)
      .map((range) => {
        const pool = pools.get(range.policy);
        return { range, pool, reason: `Directory ${pool?.policy?.name} places these rows` };
      }),
    ...unclaimed.map((range) => ({ range, pool: pools.get(undefined), reason: 'its Directory has been deleted' })),
  ];
}
