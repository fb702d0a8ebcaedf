import type { Closable } from '../host.js';
import type { Measurement } from '../measurement.js';
import type { NoBound } from '../truetime.js';

export type Timescale = 'utc' | 'tai' | 'smeared';

export interface Reading extends Measurement {
  readonly timescale: Timescale;
  /** Left out by a source that has no way to say. */
  readonly announcesLeap?: boolean | undefined;
  /** How far ahead of UTC the source believes TAI to be. */
  readonly taiOffsetSeconds?: number | undefined;
}

export type ReadingListener = (reading: Reading | NoBound) => void;

/** A clock that can be asked for the time. It gives an honest error bound, or the reason why it cannot. */
export interface TimeSource extends Closable {
  readonly name: string;
  /** Whether it is another timemaster, whose time is not passed on as this daemon's own. */
  readonly isMaster: boolean;
  readonly pollMs: number;
  /** Calls `listener` with what it learns, at once or up to the next poll. */
  poll(listener: ReadingListener): void;
}

export const DEFAULT_POLL_MS = 1_000;

/** How far a clock that another daemon disciplines is taken to wander between that daemon's updates. */
export const DISCIPLINED_WANDER_PPM = 50;
