/**
 * One replica of a Multi-Paxos group, as a synchronous state machine: ticks and messages go in, effects come out.
 *
 * - Entries are accepted in order, and a chosen entry is never replaced.
 * - Elections run on ticks alone, so they work with no TrueTime. Leases are separate: a leader's is the span from
 *   `leaseStart` to `leaseEnd`, and no two of a group's overlap.
 * - Unlike the paper's, a lease vote names its own end, and a promise reports the voter's latest. A successor is
 *   therefore elected while the old lease runs out, and only waits to serve.
 */
import { earliestOf, type Timestamp } from '../../timemaster/timestamp.js';
import { invariant, present } from '../runtime/invariant.js';
import { Acceptor, MAX_MESSAGE_BYTES, type StoredAcceptor } from './acceptor.js';
import { Campaign } from './campaign.js';
import { type Address, canLead, memberOf, memberOn, type ServerId } from './configuration.js';
import { Leader, type LogLimits } from './leader.js';
import type { Ballot, Log, LogBase } from './log.js';
import type { Accept, Effect, Message } from './messages.js';
import { ELECTION_TICKS, LOYALTY_TICKS, RETRY_TICKS } from './timing.js';

export interface PaxosEnvironment {
  readonly limits: LogLimits;
  random(): number;
  /** The end of the lease to ask for now. */
  wantedLeaseEnd(): Timestamp;
  /** The furthest to vote, so that one wrong clock cannot lock a group for long. */
  furthestLeaseVote(): Timestamp;
}

export class Paxos {
  private readonly acceptor: Acceptor;
  private role: Leader | Campaign | undefined;
  private followed: Address | undefined;
  private silentTicks = 0;
  private ticksToCampaign: number;

  /** `firstCampaignTicks` staggers the replicas of a group that starts together. */
  constructor(
    self: Address,
    stored: StoredAcceptor,
    private readonly environment: PaxosEnvironment,
    firstCampaignTicks: number,
  ) {
    this.acceptor = new Acceptor(self, stored);
    this.ticksToCampaign = firstCampaignTicks;
  }

  get self(): Address {
    return this.acceptor.self;
  }

  get log(): Log {
    return this.acceptor.log;
  }

  get chosen(): number {
    return this.acceptor.chosen;
  }

  get promised(): Ballot {
    return this.acceptor.promised;
  }

  get leaseVote(): Timestamp {
    return this.acceptor.leaseVote;
  }

  get leader(): Leader | undefined {
    return this.role instanceof Leader ? this.role : undefined;
  }

  /** The server that leads, as far as this replica has lately heard. */
  get leaderServer(): ServerId | undefined {
    if (this.leader) return this.self.server;
    return this.silentTicks < LOYALTY_TICKS ? this.followed?.server : undefined;
  }

  /** A server passes the same `heartbeat` to all its groups, so that their heartbeats travel together. */
  tick(heartbeat: boolean): void {
    if (this.leader) {
      this.leader.tick(heartbeat);
      if (heartbeat && this.leader.shouldStepDown) this.follow(undefined);
      return;
    }
    this.silentTicks++;
    if (--this.ticksToCampaign <= 0) this.campaign((campaign) => campaign.probe());
  }

  receive(from: Address, message: Message): void {
    switch (message.kind) {
      case 'probe':
        return this.onProbe(from, message.chosen);
      case 'willing':
        return this.advanceCampaign((campaign) => campaign.onWilling(from, message));
      case 'prepare':
        return this.onPrepare(from, message);
      case 'promise':
        return this.advanceCampaign((campaign) => campaign.onPromise(from, message));
      case 'fetch':
        return this.onFetch(from, message);
      case 'fetched':
        return this.advanceCampaign((campaign) =>
          campaign.onFetched(message.ballot, message.previous, message.entries),
        );
      case 'accept':
        return this.onAccept(from, message);
      case 'accepted':
        return this.leaderOf(message.ballot)?.onAccepted(from, message);
      case 'mismatch':
        return this.leaderOf(message.ballot)?.onMismatch(from, message);
      case 'chosen':
        return this.onChosen(message);
      case 'outranked':
        return this.onOutranked(message.ballot);
      case 'handover':
        return this.onHandover(message);
      case 'removed':
        this.acceptor.effects.push({ kind: 'destroy' });
    }
  }

  /** Ends this leader's lease at `leaseEnd`, which every timestamp that it gave out must be at or below. */
  handOver(server: ServerId, leaseEnd: Timestamp): void {
    const leader = present(this.leader, 'leadership to hand over');
    invariant(leader.canHandOverTo(server) && leaseEnd >= leader.leaseStart, 'a handover is checked first');
    const successor = present(memberOn(this.log.configuration, server), 'successor');
    leader.announceChosen();
    this.acceptor.send(successor, { kind: 'handover', ballot: leader.ballot, leaseEnd });
    this.follow(successor);
  }

  noteDurablyApplied(index: number): void {
    this.acceptor.durablyApplied = Math.max(this.acceptor.durablyApplied, index);
  }

  /** A replica whose log reaches the snapshot must keep it: it may have accepted entries beyond. */
  needsSnapshot(base: LogBase): boolean {
    return !this.leader && !this.log.holds(base);
  }

  get hasEffects(): boolean {
    return this.acceptor.effects.length > 0;
  }

  takeEffects(): Effect[] {
    this.leader?.flush(this.environment.wantedLeaseEnd());
    const { effects } = this.acceptor;
    this.acceptor.effects = [];
    return effects;
  }

  private onProbe(from: Address, chosen: number): void {
    const settled = this.log.configurationAt(this.chosen);
    if (from.replica < settled.nextReplica && !memberOf(settled, from.replica)) {
      this.acceptor.send(from, { kind: 'removed' });
    } else if (!this.canBringUpToDate(chosen)) {
      // It may hold those entries, and only not know that they were chosen.
      this.acceptor.send(from, { kind: 'chosen', position: this.log.positionAt(this.log.base.index) });
    } else if (this.leaderServer === undefined) {
      this.acceptor.send(from, this.acceptor.willingness);
    }
  }

  private onPrepare(from: Address, { ballot, chosen, handedOver }: Extract<Message, { kind: 'prepare' }>): void {
    const loyal = this.leaderServer !== undefined && !handedOver;
    if (ballot <= this.promised || loyal || !this.canBringUpToDate(chosen)) return;
    this.acceptor.promise(ballot);
    this.follow(undefined);
    const { last, configuration } = this.log;
    this.acceptor.sendAfterSync(from, {
      kind: 'promise',
      ballot,
      last,
      configuration,
      leaseVote: this.acceptor.leaseVote,
    });
  }

  private onFetch(from: Address, { ballot, after }: Extract<Message, { kind: 'fetch' }>): void {
    if (ballot !== this.promised || after < this.log.base.index || after >= this.log.lastIndex) return;
    const entries = this.log.slice(after + 1, this.log.lastIndex, MAX_MESSAGE_BYTES);
    this.ticksToCampaign = this.randomTicks(ELECTION_TICKS);
    this.acceptor.send(from, { kind: 'fetched', ballot, previous: this.log.positionAt(after), entries });
  }

  private onAccept(from: Address, accept: Accept): void {
    const { ballot, previous, entries } = accept;
    if (ballot < this.promised) return this.acceptor.send(from, { kind: 'outranked', ballot: this.promised });
    invariant(!this.leaderOf(ballot), 'a ballot has one leader');
    this.acceptor.promise(ballot);
    this.follow(from);
    const leaseVote = earliestOf(accept.leaseUntil, this.environment.furthestLeaseVote());
    this.acceptor.voteForLease(leaseVote);

    if (!this.log.holds(previous)) {
      const hint = previous.index > this.log.lastIndex ? this.log.lastIndex : this.chosen;
      return this.acceptor.sendAfterSync(from, { kind: 'mismatch', ballot, index: previous.index, hint, leaseVote });
    }
    const index = previous.index + entries.length;
    this.acceptor.accept(previous, entries);
    this.acceptor.choose(Math.min(accept.chosen, index));
    this.acceptor.truncate(accept.obsolete);
    const { durablyApplied } = this.acceptor;
    this.acceptor.sendAfterSync(from, { kind: 'accepted', ballot, index, durablyApplied, leaseVote });
  }

  private onChosen({ position }: Extract<Message, { kind: 'chosen' }>): void {
    if (this.log.holds(position)) this.acceptor.choose(position.index);
  }

  private onOutranked(ballot: Ballot): void {
    if (ballot <= this.promised) return;
    this.acceptor.promise(ballot);
    this.follow(undefined);
    this.ticksToCampaign = this.randomTicks(RETRY_TICKS);
  }

  private onHandover({ ballot, leaseEnd }: Extract<Message, { kind: 'handover' }>): void {
    if (ballot !== this.promised || !canLead(memberOf(this.log.configuration, this.self.replica))) return;
    this.campaign((campaign) => campaign.takeOver(ballot, leaseEnd));
  }

  /** A candidate that needs entries which are gone from this log could not finish its recovery. */
  private canBringUpToDate(chosen: number): boolean {
    return chosen >= this.log.base.index;
  }

  private campaign(begin: (campaign: Campaign) => void): void {
    this.follow(undefined);
    this.role = new Campaign(this.acceptor);
    this.ticksToCampaign = this.randomTicks(RETRY_TICKS);
    this.advanceCampaign(begin);
  }

  private advanceCampaign(step: (campaign: Campaign) => void): void {
    const campaign = this.role;
    if (!(campaign instanceof Campaign)) return;
    step(campaign);
    if (campaign.ballot === undefined) return;
    this.ticksToCampaign = this.randomTicks(ELECTION_TICKS);
    if (campaign.won)
      this.role = new Leader(this.acceptor, campaign.ballot, campaign.leaseStart, this.environment.limits);
  }

  private follow(leader: Address | undefined): void {
    this.role = undefined;
    this.followed = leader;
    this.silentTicks = 0;
    this.ticksToCampaign = this.randomTicks(ELECTION_TICKS);
  }

  private leaderOf(ballot: Ballot): Leader | undefined {
    return this.leader?.ballot === ballot ? this.leader : undefined;
  }

  private randomTicks({ least, most }: { least: number; most: number }): number {
    return least + Math.floor(this.environment.random() * (most - least + 1));
  }
}
