import { MICROS_PER_MS, type TimeInterval, type Timestamp } from '../../timemaster/timestamp.js';
import { NoTimeError, type TrueTime } from '../../timemaster/truetime.js';
import type { Cancellation } from './cancellation.js';
import { type Runtime, sleep } from './runtime.js';
import { StatusError } from './status.js';

const NO_TIME_RETRY_MS = 20;

export interface Clocks {
  readonly runtime: Runtime;
  readonly time: TrueTime;
}

/** `TT.now()`, or UNAVAILABLE with the reason why there is none. */
export function requireTime(time: TrueTime): TimeInterval {
  try {
    return time.now();
  } catch (error) {
    throw error instanceof NoTimeError ? new StatusError('UNAVAILABLE', `${error.message}.`) : error;
  }
}

/** The paper's commit wait: returns once `timestamp` has passed on every clock that is within its bound. */
export async function waitUntilPast(clocks: Clocks, timestamp: Timestamp, cancellation?: Cancellation): Promise<void> {
  while (!clocks.time.after(timestamp)) {
    const now = clocks.time.tryNow();
    await sleep(clocks.runtime, now ? (timestamp + 1 - now.earliest) / MICROS_PER_MS : NO_TIME_RETRY_MS, cancellation);
  }
}

/** Returns once `timestamp` may have arrived: reads and promises never run ahead of that. */
export async function waitUntilReached(
  clocks: Clocks,
  timestamp: Timestamp,
  cancellation?: Cancellation,
): Promise<void> {
  while (clocks.time.before(timestamp)) {
    await sleep(clocks.runtime, (timestamp - requireTime(clocks.time).latest) / MICROS_PER_MS, cancellation);
  }
}
