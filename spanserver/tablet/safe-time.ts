import { EPOCH, latestOf, type Timestamp } from '../../timemaster/timestamp.js';
import type { SafeTimePromise } from './protocol.js';
import type { TabletState } from './tablet-state.js';

/** Promises that wait for their index; a replica that is far behind needs no more than the newest few. */
const MAX_WAITING = 64;

/** The timestamp up to which a replica has every write, other than prepared ones (the paper's section 4.1.3). */
export class SafeTime {
  private kept = EPOCH;
  private waiting: SafeTimePromise[] = [];

  constructor(private readonly state: TabletState) {}

  get value(): Timestamp {
    if (this.waiting.length > 0) this.keepApplied();
    return latestOf(this.kept, this.state.highestTimestamp);
  }

  /** Whether `timestamp` will be safe once the replica has caught up, with no further promise. */
  isPromised(timestamp: Timestamp): boolean {
    return this.value >= timestamp || this.waiting.some((promise) => promise.timestamp >= timestamp);
  }

  add(promise: SafeTimePromise): void {
    if (this.waiting.length > 0) this.keepApplied();
    if (promise.index > this.state.applied) this.waiting.push(promise);
    else if (promise.timestamp > this.kept) this.kept = promise.timestamp;
    if (this.waiting.length > MAX_WAITING) this.waiting.shift();
  }

  /** A new leader's log may be shorter than the index of an old promise, which then waits in vain. */
  dropWaiting(): void {
    this.keepApplied();
    this.waiting = [];
  }

  private keepApplied(): void {
    const { applied } = this.state;
    for (const { timestamp, index } of this.waiting)
      if (index <= applied && timestamp > this.kept) this.kept = timestamp;
    this.waiting = this.waiting.filter(({ index }) => index > applied);
  }
}
