import type { Clocks } from './system-clocks.js';
import { type TimeInterval, timestampOf } from './timestamp.js';

export const PER_MILLION = 1e-6;

/** The paper's worst case for an ordinary oscillator. */
export const DEFAULT_DRIFT_PPM = 200;

/** Covers the rounding of doubles, which near today's date step by a quarter of a microsecond. */
const ROUNDING_MICROS = 1;

/** A reading of the raw clock. Two can be subtracted only if no suspend came between them. */
export interface Instant {
  readonly rawMicros: number;
  readonly suspendCount: number;
}

/** An interval before it is rounded. */
export interface Range {
  readonly earliestMicros: number;
  readonly latestMicros: number;
}

/**
 * What one exchange with a clock proves: the time was at most `latestMicros` when the exchange began, and at least
 * `earliestMicros` when it ended. Nothing is assumed about how the delay was split between the two directions.
 */
export interface Measurement extends Range {
  readonly began: Instant;
  readonly endedRawMicros: number;
}

/** For the start of something: a suspend between the two readings is noticed afterwards. */
export function instantBefore(clocks: Clocks): Instant {
  const suspendCount = clocks.suspendCount();
  return { rawMicros: clocks.rawMicros(), suspendCount };
}

/** For the end of something: a suspend between the two readings is noticed at once. */
export function instantAfter(clocks: Clocks): Instant {
  return { rawMicros: clocks.rawMicros(), suspendCount: clocks.suspendCount() };
}

export function measuredAt(instant: Instant, { earliestMicros, latestMicros }: Range): Measurement {
  return { earliestMicros, latestMicros, began: instant, endedRawMicros: instant.rawMicros };
}

/** How far true time can stray from each microsecond counted by an oscillator that is within `driftPpm`. */
export function wideningRateOf(driftPpm: number): number {
  return 1 / (1 - driftPpm * PER_MILLION) - 1;
}

/** Where the time can be when the raw clock shows `rawMicros`. */
export function carryForward(measurement: Measurement, rawMicros: number, wideningRate: number): Range {
  return {
    earliestMicros: measurement.earliestMicros + (rawMicros - measurement.endedRawMicros) * (1 - wideningRate),
    latestMicros: measurement.latestMicros + (rawMicros - measurement.began.rawMicros) * (1 + wideningRate),
  };
}

export function rangeAround(micros: number, errorMicros: number): Range {
  return { earliestMicros: micros - errorMicros, latestMicros: micros + errorMicros };
}

export function overlap(first: Range, second: Range): boolean {
  return first.earliestMicros <= second.latestMicros && second.earliestMicros <= first.latestMicros;
}

/** False for a range that is inside out or that no timestamp can express. Only a broken clock reports one. */
export function isPlausible({ earliestMicros, latestMicros }: Range): boolean {
  return earliestMicros >= 0 && earliestMicros <= latestMicros && latestMicros < 0.99 * Number.MAX_SAFE_INTEGER;
}

export function roundOutward(range: Range): TimeInterval {
  return {
    earliest: timestampOf(Math.floor(range.earliestMicros - ROUNDING_MICROS)),
    latest: timestampOf(Math.ceil(range.latestMicros + ROUNDING_MICROS)),
  };
}
