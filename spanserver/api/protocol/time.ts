/** Between the API's nanoseconds and the microseconds of timestamps. */
import type { Timestamp } from '../../../timemaster/timestamp.js';

export const NANOS_PER_MICRO = 1000n;
export const NANOS_PER_MS = 1_000_000n;

export const nanosOf = (timestamp: Timestamp): bigint => BigInt(timestamp) * NANOS_PER_MICRO;
