/**
 * Paxos phase one, for all log positions at once. The candidate probes, gathers promises from a quorum, and then makes
 * its log that of the promiser furthest ahead, which holds every entry that may have been chosen.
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
import type { PromiseMessage } from './messages.js';

type Promiser = PromiseMessage & { readonly from: Address };

export class Campaign {
  /** Unset while probing. */
  ballot: Ballot | undefined;
  won = false;
  private readonly willing = new Map<ReplicaId, Ballot>();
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
    const { self, log, chosen, promised } = this.acceptor;
    for (const member of log.configuration.members) {
      if (member.replica !== self.replica) this.acceptor.send(member, { kind: 'probe', chosen });
    }
    this.onWilling(self, promised);
  }

  takeOver(ballot: Ballot, leaseEnd: Timestamp): void {
    this.handedOverAt = leaseEnd;
    this.prepare(ballot + 1);
  }

  onWilling(from: Address, promised: Ballot): void {
    if (this.ballot !== undefined || !this.mayLead()) return;
    this.willing.set(from.replica, promised);
    if (hasQuorum(this.acceptor.log.configuration, ({ replica }) => this.willing.has(replica))) {
      this.prepare(Math.max(this.acceptor.promised, ...this.willing.values()) + 1);
    }
  }

  onPromise(from: Address, promise: PromiseMessage): void {
    if (promise.ballot !== this.ballot || this.source) return;
    this.promisers.set(from.replica, { ...promise, from });
    const best = [...this.promisers.values()].reduce((a, b) => (isAhead(b.last, a.last) ? b : a));
    this.ask(best.configuration, promise.ballot);
    const promised = ({ replica }: Address): boolean => this.promisers.has(replica);
    if (!hasQuorum(this.acceptor.log.configuration, promised) || !hasQuorum(best.configuration, promised)) return;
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
    if (this.acceptor.log.holds(source.last)) this.won = this.mayLead();
    else this.acceptor.send(source.from, { kind: 'fetch', ballot: source.ballot, after });
  }

  private mayLead(): boolean {
    return canLead(memberOf(this.acceptor.log.configuration, this.acceptor.self.replica));
  }
}
