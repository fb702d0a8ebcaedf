/** Between the API's nanoseconds and the microseconds of timestamps. */
import { END_OF_TIME, type Timestamp, timestampOf } from '../../../timemaster/timestamp.js';

export const NANOS_PER_MICRO = 1000n;
export const NANOS_PER_MS = 1_000_000n;

/** Rounded down. A time outside the range of timestamps becomes the nearer end of it. */
export function timestampOfNanos(nanos: bigint): Timestamp {
  return timestampOf(Math.min(Math.max(Number(nanos / NANOS_PER_MICRO), 0), END_OF_TIME));
}

export const nanosOf = (timestamp: Timestamp): bigint => BigInt(timestamp) * NANOS_PER_MICRO;
