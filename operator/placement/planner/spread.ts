/** Shares a pool's spans out among its groups, and keeps as many groups as the spans need. */
import { foundGroup, isSparse, retireIfEmpty } from './group-life.js';
import { byFullness, isAtHome, moveSpan, takersIn } from './ownership.js';
import type { Pool, Round } from './round.js';
import type { GroupView, SpanView } from './view.js';

/** In full spans. A group with more gives some away, if another has less. */
const CROWDED = 1;
/** A group is copied whole to a new replica, so groups are added beyond the number of servers to keep to this size. */
const GROUP_CAPACITY = 8;
/** A pool gets a further group only when its emptiest is this full. */
const WELL_USED = 0.5;
const LEAST_GAIN = 0.25;
/** Anything smaller would be joined to its neighbour again. */
const LEAST_WORTH_MOVING = 0.25;

export function spreadSpans(round: Round): void {
  for (const pool of round.pools.values()) {
    if (round.isFull) return;
    if (pool.impediment) continue;
    const crowded = pool.groups.filter(
      ({ id }) => round.contentsOf(id).fullness > CROWDED && round.contentsOf(id).spans.length > 1,
    );
    if (crowded.length > 0) relieve(round, pool, crowded);
    if (isSparse(round, pool)) consolidate(round, pool);
  }
}

function relieve(round: Round, pool: Pool, crowded: GroupView[]): void {
  const fullnessOf = ({ id }: GroupView): number => round.contentsOf(id).fullness;
  const takers = takersIn(round, pool);
  const least = pool.groups.reduce((lowest, group) => Math.min(lowest, fullnessOf(group)), Number.POSITIVE_INFINITY);
  const mayGrow = least > GROUP_CAPACITY / 2 || (least >= WELL_USED && pool.groups.length < serversOf(round, pool));
  let growing = false;
  for (const source of crowded.sort((a, b) => byFullness(round, b, a))) {
    if (round.isFull) return;
    const reason = `group ${source.id} holds ${fullnessOf(source).toFixed(1)} full spans' worth of bytes and load`;
    const target = takers.find((group) => round.isFree(group));
    const span = target && bestToMove(round, source, fullnessOf(target));
    if (span) moveSpan(round, span, span, target, reason);
    const needsMore = fullnessOf(source) > GROUP_CAPACITY || pool.groups.length < serversOf(round, pool);
    if (growing || !mayGrow || !needsMore || bestToMove(round, source, least) || !bestToMove(round, source, 0))
      continue;
    growing = true;
    foundGroup(round, pool, `${reason}, and no other has room`);
  }
}

/** The span that would best even out `source` and a group that is `targetFullness` full, if any would. */
function bestToMove(round: Round, source: GroupView, targetFullness: number): SpanView | undefined {
  const { spans, fullness } = round.contentsOf(source.id);
  const gap = fullness - targetFullness;
  const miss = (span: SpanView): number => Math.abs(round.fullnessOf(span) - gap / 2);
  const helps = (span: SpanView): boolean =>
    round.fullnessOf(span) >= LEAST_WORTH_MOVING && round.fullnessOf(span) <= gap - LEAST_GAIN && isAtHome(round, span);
  return spans.filter(helps).sort((a, b) => miss(a) - miss(b))[0];
}

/** Empties the emptiest group into others that it will not crowd, and retires it. */
function consolidate(round: Round, pool: Pool): void {
  if (pool.groups.some((group) => group.phase.kind !== 'active' || !round.isFree(group))) return;
  const [emptiest] = pool.groups.toSorted((a, b) => byFullness(round, a, b));
  if (!emptiest) return;
  const reason = 'fewer groups can hold these spans';
  const [span] = round.contentsOf(emptiest.id).spans;
  if (!span) return retireIfEmpty(round, emptiest, reason);
  const [target] = takersIn(round, pool).filter((group) => group !== emptiest);
  const fits = target && round.contentsOf(target.id).fullness + round.fullnessOf(span) <= CROWDED - LEAST_GAIN;
  if (fits && isAtHome(round, span)) moveSpan(round, span, span, target, reason);
}

/** More groups than servers to lead them would spread no load. */
function serversOf({ fleet }: Round, { rule }: Pool): number {
  const zones = [...(rule.lenient.leaderZones ?? rule.voterZones)];
  return zones.reduce((sum, zone) => sum + (fleet.zonemasters.get(zone)?.openServers ?? 0), 0);
}
