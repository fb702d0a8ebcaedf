import { addMicros, latestOf, type TimeInterval, type Timestamp } from '../../timemaster/timestamp.js';
import type { TrueTime } from '../../timemaster/truetime.js';
import type { Leader } from '../paxos/leader.js';
import { requireTime } from '../runtime/time-waits.js';
import { notServing, type SafeTimePromise } from './protocol.js';

/**
 * Gives out one leader's timestamps. Each is inside its lease, and a write's is above all that the group has assigned,
 * applied, promised or read at (the paper's sections 4.1.1 and 4.1.2).
 */
export class Lease {
  private highest: Timestamp;

  constructor(
    private readonly time: TrueTime,
    private readonly leader: Leader,
    highestApplied: Timestamp,
  ) {
    this.highest = latestOf(highestApplied, leader.leaseStart);
  }

  get held(): boolean {
    const now = this.time.tryNow();
    return now !== undefined && this.contains(now);
  }

  require(): TimeInterval {
    const now = requireTime(this.time);
    if (!this.contains(now)) throw notServing('The leader is waiting for its lease.');
    return now;
  }

  /** The timestamp that a write would get now. `advanceTo` makes it final. */
  next(notBefore: Timestamp): Timestamp {
    this.require();
    return this.inside(latestOf(notBefore, addMicros(this.highest, 1)));
  }

  advanceTo(timestamp: Timestamp): void {
    if (timestamp > this.highest) this.highest = timestamp;
  }

  promise(timestamp: Timestamp): SafeTimePromise {
    if (timestamp > this.require().latest) throw notServing('The timestamp has not been reached yet.');
    this.advanceTo(this.inside(timestamp));
    return { timestamp, index: this.leader.lastIndex };
  }

  /** A promise that delays no commit, if the lease is held. */
  tryPromisePast(): SafeTimePromise | undefined {
    const now = this.time.tryNow();
    if (!now || !this.contains(now)) return undefined;
    this.advanceTo(now.earliest);
    return { timestamp: now.earliest, index: this.leader.lastIndex };
  }

  /** Where the lease can end if the leader stops using it now. */
  earliestEnd(): Timestamp {
    const now = this.time.tryNow();
    return latestOf(this.highest, now ? now.latest : this.leader.leaseEnd);
  }

  private contains({ earliest, latest }: TimeInterval): boolean {
    return this.leader.leaseStart < earliest && latest < this.leader.leaseEnd;
  }

  private inside(timestamp: Timestamp): Timestamp {
    if (timestamp >= this.leader.leaseEnd) throw notServing("The timestamp is beyond the leader's lease.");
    return timestamp;
  }
}
