import type { Range } from '../measurement.js';
import type { NoBound } from '../truetime.js';

/**
 * Marzullo's algorithm, in the form that tolerates liars. If fewer than half of the `sourceCount` sources lie, then
 * however many are silent, true time is in all the `ranges` but that many. The result spans every such instant.
 * The narrower stretch where the most ranges overlap would not do: one liar could drag it off true time.
 */
export function agreeOn(ranges: readonly Range[], sourceCount: number): Range | NoBound {
  const toleratedLiars = Math.max(0, Math.ceil(sourceCount / 2) - 1);
  const honestAtLeast = ranges.length - toleratedLiars;
  if (honestAtLeast < 1) {
    return { reason: `${ranges.length} of ${sourceCount} sources have time, and it takes ${toleratedLiars + 1}` };
  }
  const agreed = spanCoveredBy(ranges, honestAtLeast);
  // Without a majority behind some instant, a liar could make the span as wide as it liked.
  const majority = spanCoveredBy(ranges, Math.floor(ranges.length / 2) + 1);
  return agreed && majority ? agreed : { reason: `no majority of the ${ranges.length} sources with time agree` };
}

/** From the first to the last instant that lies in at least `count` ranges. */
function spanCoveredBy(ranges: readonly Range[], count: number): Range | undefined {
  const edges = ranges
    .flatMap((range) => [
      { micros: range.earliestMicros, step: 1 },
      { micros: range.latestMicros, step: -1 },
    ])
    .sort((a, b) => a.micros - b.micros || b.step - a.step);
  let span: Range | undefined;
  let depth = 0;
  for (const { micros, step } of edges) {
    if (Math.max(depth, depth + step) >= count) {
      span = { earliestMicros: span?.earliestMicros ?? micros, latestMicros: micros };
    }
    depth += step;
  }
  return span;
}
