import { EPOCH, type Timestamp } from '../../timemaster/timestamp.js';
import type { Address, Configuration, Member } from './configuration.js';
import type { Ballot, Entry, LogBase, Position } from './log.js';

export interface Accept {
  readonly kind: 'accept';
  readonly ballot: Ballot;
  readonly previous: Position;
  /** None in a heartbeat. */
  readonly entries: readonly Entry[];
  readonly chosen: number;
  /** Asks for a lease vote that lasts until then. */
  readonly leaseUntil: Timestamp;
  /** The receiver need not keep entries up to here, once it has applied them. */
  readonly obsolete: number;
}

export interface Accepted {
  readonly kind: 'accepted';
  readonly ballot: Ballot;
  /** The log is durable, and the same as the leader's, up to here. */
  readonly index: number;
  readonly durablyApplied: number;
  readonly leaseVote: Timestamp;
}

export interface Mismatch {
  readonly kind: 'mismatch';
  readonly ballot: Ballot;
  /** The `previous` index that the sender's log does not hold. */
  readonly index: number;
  /** The index to try instead. */
  readonly hint: number;
  readonly leaseVote: Timestamp;
}

export interface Willing {
  readonly kind: 'willing';
  readonly promised: Ballot;
  readonly last: Position;
  readonly configuration: Configuration;
}

export interface PromiseMessage {
  readonly kind: 'promise';
  readonly ballot: Ballot;
  readonly last: Position;
  readonly configuration: Configuration;
  /** No lease that the sender has voted for lasts longer. */
  readonly leaseVote: Timestamp;
}

export type Message =
  /** Asks whether a prepare would succeed, so that a replica that cannot win disturbs nobody. */
  | { readonly kind: 'probe'; readonly chosen: number }
  | Willing
  | { readonly kind: 'prepare'; readonly ballot: Ballot; readonly chosen: number; readonly handedOver: boolean }
  | PromiseMessage
  | { readonly kind: 'fetch'; readonly ballot: Ballot; readonly after: number }
  | { readonly kind: 'fetched'; readonly ballot: Ballot; readonly previous: Position; readonly entries: Entry[] }
  | Accept
  | Accepted
  | Mismatch
  /** News that needs no answer: the leader's entries up to `position` are chosen. */
  | { readonly kind: 'chosen'; readonly position: Position }
  | { readonly kind: 'outranked'; readonly ballot: Ballot }
  /** The leader of `ballot` has given up the part of its lease after `leaseEnd`. */
  | { readonly kind: 'handover'; readonly ballot: Ballot; readonly leaseEnd: Timestamp }
  | { readonly kind: 'removed' };

/** What the driver must do, in order. */
export type Effect =
  /** With `afterSync`, only once all that earlier effects stored is durable. A leader also sends to itself. */
  | { readonly kind: 'send'; readonly to: Address; readonly message: Message; readonly afterSync: boolean }
  | { readonly kind: 'store-promise'; readonly ballot: Ballot }
  | { readonly kind: 'store-lease-vote'; readonly until: Timestamp }
  | { readonly kind: 'store-entries'; readonly first: number; readonly entries: readonly Entry[] }
  | { readonly kind: 'drop-entries'; readonly first: number; readonly last: number; readonly base: LogBase }
  | { readonly kind: 'send-snapshot'; readonly to: Member }
  /** This replica is no longer a member, for good. */
  | { readonly kind: 'destroy' };

/** How a server answers for a replica that it does not have yet: no log is short enough, so a snapshot follows. */
export function noReplicaYet({ ballot, previous }: Accept): Mismatch {
  return { kind: 'mismatch', ballot, index: previous.index, hint: -1, leaseVote: EPOCH };
}
