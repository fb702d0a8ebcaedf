import type { Timestamp } from '../../timemaster/timestamp.js';
import { invariant } from '../runtime/invariant.js';
import type { Address } from './configuration.js';
import type { Ballot, Entry, Log, Position } from './log.js';
import type { Effect, Message, Willing } from './messages.js';

/** The most that one message carries, unless a single entry is larger. */
export const MAX_MESSAGE_BYTES = 1024 * 1024;

export interface StoredAcceptor {
  readonly promised: Ballot;
  readonly log: Log;
  readonly applied: number;
  /** After a restart, the horizon that no earlier vote outlasts. */
  readonly leaseVote: Timestamp;
}

/** What a replica remembers in every role. Each change to it is also an effect that stores the change. */
export class Acceptor {
  promised: Ballot;
  readonly log: Log;
  chosen: number;
  durablyApplied: number;
  leaseVote: Timestamp;
  effects: Effect[] = [];

  constructor(
    readonly self: Address,
    stored: StoredAcceptor,
  ) {
    this.promised = stored.promised;
    this.log = stored.log;
    this.chosen = stored.applied;
    this.durablyApplied = stored.log.base.index;
    this.leaseVote = stored.leaseVote;
  }

  get willingness(): Willing {
    return { kind: 'willing', promised: this.promised, last: this.log.last, configuration: this.log.configuration };
  }

  send(to: Address, message: Message): void {
    this.effects.push({ kind: 'send', to, message, afterSync: false });
  }

  sendAfterSync(to: Address, message: Message): void {
    this.effects.push({ kind: 'send', to, message, afterSync: true });
  }

  promise(ballot: Ballot): void {
    if (ballot <= this.promised) return;
    this.promised = ballot;
    this.effects.push({ kind: 'store-promise', ballot });
  }

  voteForLease(until: Timestamp): void {
    if (until <= this.leaseVote) return;
    this.leaseVote = until;
    this.effects.push({ kind: 'store-lease-vote', until });
  }

  /** Makes the log continue from `previous`, which it holds, with `entries`, replacing any that differ. */
  accept(previous: Position, entries: readonly Entry[]): void {
    const known = entries.findIndex(({ ballot }, i) => !this.log.holds({ index: previous.index + 1 + i, ballot }));
    if (known < 0) return;
    const first = previous.index + 1 + known;
    if (first <= this.log.lastIndex) {
      invariant(first > this.chosen, 'a chosen entry is never replaced');
      this.effects.push({ kind: 'drop-entries', first, last: this.log.lastIndex, base: this.log.base });
      this.log.dropFrom(first);
    }
    const fresh = entries.slice(known);
    for (const entry of fresh) this.log.append(entry);
    this.effects.push({ kind: 'store-entries', first, entries: fresh });
  }

  choose(index: number): void {
    this.chosen = Math.max(this.chosen, index);
  }

  /** Forgets entries up to `index`, but none that a restart would need. */
  truncate(index: number): void {
    const first = this.log.base.index + 1;
    const last = Math.min(index, this.durablyApplied);
    if (last < first) return;
    this.log.dropThrough(last);
    this.effects.push({ kind: 'drop-entries', first, last, base: this.log.base });
  }
}
