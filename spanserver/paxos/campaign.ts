/**
 * Paxos phase one, for all log positions at once. The candidate probes, gathers promises from a quorum, and then makes
 * its log that of the promiser furthest ahead, which holds every entry that may have been chosen. The quorum is one of
 * that log's members: the candidate's own idea of them may be out of date, and name replicas that are long gone.
 */
import { latestOf, type Timestamp } from '../../timemaster/timestamp.js';
import type { Acceptor } from './acceptor.js';
import {
  type Address,
  type Configuration,
  canLead,
  hasQuorum,
  memberOf,
  type ReplicaId,
  votes,
} from './configuration.js';
import { type Ballot, type Entry, isAhead, type Position } from './log.js';
import type { PromiseMessage, Willing } from './messages.js';

type Promiser = PromiseMessage & { readonly from: Address };

function furthestAhead<T extends { readonly last: Position }>(answers: Iterable<T>): T {
  return [...answers].reduce((a, b) => (isAhead(b.last, a.last) ? b : a));
}

export class Campaign {
  /** Unset while probing. */
  ballot: Ballot | undefined;
  won = false;
  private readonly willing = new Map<ReplicaId, Willing>();
  private readonly probed = new Set<ReplicaId>();
  private readonly asked = new Set<ReplicaId>();
  private readonly promisers = new Map<ReplicaId, Promiser>();
  private source: Promiser | undefined;
  private handedOverAt: Timestamp | undefined;

  constructor(private readonly acceptor: Acceptor) {}

  /**
   * When every earlier lease is over. A quorum granted each, and one of its voters has promised here, after which it
   * grants that leader nothing more. A leader that hands over to the very next ballot can speak for itself.
   */
  get leaseStart(): Timestamp {
    return this.handedOverAt ?? latestOf(...[...this.promisers.values()].map(({ leaseVote }) => leaseVote));
  }

  /** Replicas that cannot lead probe too: it is how one that was removed finds out. */
  probe(): void {
    this.probed.add(this.acceptor.self.replica);
    this.onWilling(this.acceptor.self, this.acceptor.willingness);
  }

  takeOver(ballot: Ballot, leaseEnd: Timestamp): void {
    this.handedOverAt = leaseEnd;
    this.prepare(ballot + 1);
  }

  onWilling(from: Address, willing: Willing): void {
    if (this.ballot !== undefined) return;
    this.willing.set(from.replica, willing);
    const { configuration } = furthestAhead(this.willing.values());
    for (const member of configuration.members) {
      if (!this.probed.has(member.replica)) this.acceptor.send(member, { kind: 'probe', chosen: this.acceptor.chosen });
      this.probed.add(member.replica);
    }
    if (!this.mayLeadIn(configuration) || !hasQuorum(configuration, ({ replica }) => this.willing.has(replica))) return;
    const ballot = Math.max(this.acceptor.promised, ...[...this.willing.values()].map(({ promised }) => promised)) + 1;
    this.prepare(ballot);
    this.ask(configuration, ballot);
  }

  onPromise(from: Address, promise: PromiseMessage): void {
    if (promise.ballot !== this.ballot || this.source) return;
    this.promisers.set(from.replica, { from, ...promise });
    const best = furthestAhead(this.promisers.values());
    this.ask(best.configuration, promise.ballot);
    if (!hasQuorum(best.configuration, ({ replica }) => this.promisers.has(replica))) return;
    this.source = best;
    this.fetchAfter(best, this.acceptor.chosen);
  }

  onFetched(ballot: Ballot, previous: Position, entries: readonly Entry[]): void {
    if (!this.source || ballot !== this.ballot || !this.acceptor.log.holds(previous)) return;
    this.acceptor.accept(previous, entries);
    this.fetchAfter(this.source, previous.index + entries.length);
  }

  private prepare(ballot: Ballot): void {
    const { self, log, leaseVote } = this.acceptor;
    this.ballot = ballot;
    this.acceptor.promise(ballot);
    this.asked.add(self.replica);
    this.onPromise(self, { kind: 'promise', ballot, last: log.last, configuration: log.configuration, leaseVote });
  }

  private ask(configuration: Configuration, ballot: Ballot): void {
    const handedOver = this.handedOverAt !== undefined;
    for (const member of configuration.members) {
      if (!votes(member) || this.asked.has(member.replica)) continue;
      this.asked.add(member.replica);
      this.acceptor.sendAfterSync(member, { kind: 'prepare', ballot, chosen: this.acceptor.chosen, handedOver });
    }
  }

  private fetchAfter(source: Promiser, after: number): void {
    if (this.acceptor.log.holds(source.last)) this.won = this.mayLeadIn(this.acceptor.log.configuration);
    else this.acceptor.send(source.from, { kind: 'fetch', ballot: source.ballot, after });
  }

  private mayLeadIn(configuration: Configuration): boolean {
    return canLead(memberOf(configuration, this.acceptor.self.replica));
  }
}
