/** Cuts spans that are large or hot, and joins small neighbours. */
import { directoryOf, TREE_PREFIX_LENGTH } from '../../../spanserver/storage/key-encoding.js';
import type { Key } from '../../../spanserver/storage/key-range.js';
import type { Sample } from '../../../spanserver/storage/size-samples.js';
import { formatBytes } from './moves.js';
import { conforms, isAtHome, moveSpan } from './ownership.js';
import type { Round } from './round.js';
import type { SpanView } from './view.js';

/** Neighbours are joined below this fullness together. A span is cut above 1, so neither undoes the other. */
const JOIN_BELOW = 0.25;
/** A cut that leaves less than this share of the load on one side would not relieve the other. */
const LEAST_LOAD_SHARE = 0.1;

export function shapeSpans(round: Round): void {
  const { spans } = round.view;
  const isPlaced = (span: SpanView | undefined): span is SpanView => span !== undefined && isAtHome(round, span);
  for (const [i, span] of spans.entries()) {
    if (round.isFull) return;
    if (!round.isFree(round.group(span.group))) continue;
    const next = spans[i + 1];
    if (round.fullnessOf(span) > 1) cut(round, span);
    else if (next && areSmallNeighbours(round, span, next) && isPlaced(span) && isPlaced(next)) join(round, span, next);
  }
}

function cut(round: Round, span: SpanView): void {
  const { maxSpanBytes, maxSpanLoad } = round.settings;
  const cutAt = (key: Key | undefined, reason: string): boolean =>
    key !== undefined && round.propose({ kind: 'cut-span', span, range: { start: key, end: span.end } }, reason);
  if (span.bytes > maxSpanBytes) {
    const reason = `it has ${formatBytes(span.bytes)}`;
    if (cutAt(middleOf(span, span.sizeSamples, directoryOf, 0), reason)) return;
    if (
      cutAt(
        middleOf(span, span.sizeSamples, (key) => key, 0),
        `${reason} in one directory`,
      )
    )
      return;
  }
  if (span.requestsPerSecond > maxSpanLoad) {
    const reason = `it has ${Math.round(span.requestsPerSecond)} requests a second`;
    cutAt(middleOf(span, span.loadSamples, directoryOf, LEAST_LOAD_SHARE), reason);
  }
}

/** The boundary that divides the samples' weight most evenly, if one leaves more than `leastShare` on each side. */
function middleOf(
  span: SpanView,
  samples: readonly Sample[],
  boundaryOf: (key: Key) => Key,
  leastShare: number,
): Key | undefined {
  const total = samples.reduce((sum, { weight }) => sum + weight, 0);
  let best: { key: Key; share: number } | undefined;
  let before = 0;
  let previous: Key | undefined;
  for (const { key, weight } of samples) {
    const boundary = boundaryOf(key);
    const share = Math.min(before, total - before) / total;
    if (boundary !== previous && boundary > span.start && share > (best?.share ?? leastShare))
      best = { key: boundary, share };
    previous = boundary;
    before += weight;
  }
  return best?.key;
}

function areSmallNeighbours(round: Round, left: SpanView, right: SpanView): boolean {
  if (round.fullnessOf(left) + round.fullnessOf(right) >= JOIN_BELOW || left.end !== right.start) return false;
  const sameTree = right.start.startsWith(left.start.slice(0, TREE_PREFIX_LENGTH));
  return sameTree && round.group(left.group).policy === round.group(right.group).policy;
}

function join(round: Round, left: SpanView, right: SpanView): void {
  const reason = `it and its neighbour have ${formatBytes(left.bytes + right.bytes)} and little load`;
  if (left.group === right.group) {
    round.propose({ kind: 'join-spans', span: left, range: { start: left.start, end: right.end } }, reason);
    return;
  }
  const [smaller, larger] = left.bytes < right.bytes ? [left, right] : [right, left];
  const target = round.group(larger.group);
  const pool = round.pools.get(target.policy);
  if (!pool || pool.impediment || !round.isSettled(target) || !conforms(round, pool, target)) return;
  moveSpan(round, smaller, smaller, target, reason);
}
