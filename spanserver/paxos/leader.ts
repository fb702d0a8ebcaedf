/** Paxos phase two: one ballot's leader streams entries to the members and counts their answers. */
import { EPOCH, latestOf, type Timestamp } from '../../timemaster/timestamp.js';
import { invariant } from '../runtime/invariant.js';
import { type Acceptor, MAX_MESSAGE_BYTES } from './acceptor.js';
import {
  type Address,
  applyChange,
  canLead,
  hasQuorum,
  type Member,
  type MemberChange,
  memberOf,
  memberOn,
  quorumValue,
  type ServerId,
} from './configuration.js';
import { FollowerProgress } from './follower-progress.js';
import type { Ballot, Entry } from './log.js';
import type { Accepted, Mismatch } from './messages.js';
import { ISOLATION_TICKS } from './timing.js';

const MIB = 1024 * 1024;
const MAX_UNANSWERED_BYTES = 8 * MIB;
/** A member that is less far behind can vote without stalling the group. */
const CAUGHT_UP_BYTES = MIB;

export interface LogLimits {
  /** How much is kept for a member that lags, before it has to take a snapshot instead. */
  readonly laggingBytes: number;
  /** How much is kept for one that is loading a snapshot, or catching up from it. */
  readonly loadingBytes: number;
}

export class Leader {
  /** Once this entry is applied, so is everything that earlier leaders got chosen. */
  readonly firstIndex: number;
  /** A quorum has voted for this leader's lease until then. */
  leaseEnd = EPOCH;
  private readonly progress = new Map<number, FollowerProgress>();
  private unsent: Entry[] = [];
  private heartbeatDue = true;

  constructor(
    private readonly acceptor: Acceptor,
    readonly ballot: Ballot,
    readonly leaseStart: Timestamp,
    private readonly limits: LogLimits,
  ) {
    this.firstIndex = acceptor.log.lastIndex + 1;
    for (const member of this.members) this.progressOf(member);
    this.unsent.push({ ballot });
  }

  /** The index of the last entry proposed. */
  get lastIndex(): number {
    return this.acceptor.log.lastIndex + this.unsent.length;
  }

  /** Nothing may be proposed meanwhile. */
  get changingMembers(): boolean {
    return this.acceptor.log.lastChangeIndex > this.acceptor.chosen;
  }

  /** It cannot reach a quorum, or its own disk has hung and another could lead. Its own answers wait for fsync too. */
  get shouldStepDown(): boolean {
    const { self, log } = this.acceptor;
    const answers = (member: Address): boolean => this.progressOf(member).silentTicks < ISOLATION_TICKS;
    if (!hasQuorum(log.configuration, answers)) return true;
    return !answers(self) && this.members.some((member) => canLead(member) && answers(member));
  }

  get unchosenBytes(): number {
    return this.acceptor.log.bytesBetween(this.acceptor.chosen, this.acceptor.log.lastIndex);
  }

  propose(command: Uint8Array): number {
    invariant(!this.changingMembers, 'nothing is proposed while members change');
    this.unsent.push({ ballot: this.ballot, command });
    return this.lastIndex;
  }

  /** Why `change` cannot be proposed now, if it cannot. The caller sees to it that the lease is held. */
  objectionTo(change: MemberChange): string | undefined {
    const { log, chosen, self } = this.acceptor;
    const member = memberOn(log.configuration, change.server);
    if (chosen < this.firstIndex || this.changingMembers) return 'another change may be under way';
    if (change.kind === 'add') return member && 'the server already has a replica';
    if (!member) return 'the server has no replica';
    if (member.replica === self.replica) return 'the leader must hand over first';
    if (change.kind === 'set-role' && member.role === 'witness') return 'a witness has no data';
    if (change.kind === 'promote' && !this.isCaughtUp(member)) return 'the replica has not caught up';
    const after = applyChange(log.configuration, change);
    return hasQuorum(after, (voter) => this.isCaughtUp(voter)) ? undefined : 'no caught-up quorum would be left';
  }

  changeMembers(change: MemberChange): number {
    invariant(!this.objectionTo(change), 'a member change is checked first');
    this.unsent.push({ ballot: this.ballot, configuration: applyChange(this.acceptor.log.configuration, change) });
    this.appendUnsent();
    this.heartbeatDue = true;
    return this.lastIndex;
  }

  isCaughtUp(member: Member): boolean {
    const { log, chosen, self } = this.acceptor;
    if (member.replica === self.replica) return true;
    const { mode, responsive, match, snapshotIndex } = this.progressOf(member);
    if (member.role === 'witness' && member.joining && this.appliedByAllVoters() < snapshotIndex) return false;
    return mode === 'streaming' && responsive && log.bytesBetween(match, chosen) <= CAUGHT_UP_BYTES;
  }

  /** Whether `server` could lead at once, with nothing that this leader proposed left in doubt. */
  canHandOverTo(server: ServerId): boolean {
    const member = memberOn(this.acceptor.log.configuration, server);
    if (!member || !canLead(member) || this.acceptor.chosen < this.lastIndex) return false;
    return this.progressOf(member).match === this.lastIndex;
  }

  tick(heartbeat: boolean): void {
    for (const progress of this.progress.values()) progress.silentTicks++;
    if (!heartbeat) return;
    this.heartbeatDue = true;
    this.truncate();
  }

  /** Outside the rhythm of ticks, so it counts no silence against the members. */
  beat(): void {
    this.heartbeatDue = true;
  }

  /** Stores and sends what has been proposed since the last call, as one batch. */
  flush(leaseUntil: Timestamp): void {
    const { self, log, durablyApplied } = this.acceptor;
    const grew = this.appendUnsent();
    if (grew || this.heartbeatDue) {
      this.acceptor.voteForLease(leaseUntil);
      const own = {
        kind: 'accepted',
        ballot: this.ballot,
        index: log.lastIndex,
        durablyApplied,
        leaseVote: leaseUntil,
      } as const;
      this.acceptor.sendAfterSync(self, own);
    }
    for (const member of this.members) if (member.replica !== self.replica) this.replicate(member, leaseUntil);
    this.heartbeatDue = false;
  }

  /** Tells members what has been chosen since their last accept. Under load the next accept does it for free. */
  announceChosen(): void {
    for (const member of this.members) {
      const progress = this.progressOf(member);
      const index = Math.min(this.acceptor.chosen, progress.next - 1);
      if (member.replica === this.acceptor.self.replica || progress.mode !== 'streaming') continue;
      if (index <= Math.max(progress.toldChosen, this.acceptor.log.base.index - 1)) continue;
      progress.toldChosen = index;
      this.acceptor.send(member, { kind: 'chosen', position: this.acceptor.log.positionAt(index) });
    }
  }

  onAccepted(from: Address, { index, durablyApplied, leaseVote }: Accepted): void {
    const progress = this.heard(from, leaseVote);
    if (!progress) return;
    progress.match = Math.max(progress.match, index);
    progress.next = Math.max(progress.next, index + 1);
    progress.durablyApplied = Math.max(progress.durablyApplied, durablyApplied);
    if (progress.next === progress.match + 1) progress.mode = 'streaming';
    if (index >= this.acceptor.chosen) progress.recovering = false;

    const { log, chosen } = this.acceptor;
    if (index <= chosen) return;
    const replicated = quorumValue(log.configuration, (member) => this.progressOf(member).match);
    // An older ballot's entry on a quorum can still be replaced, until one of this ballot follows it.
    if (replicated < this.firstIndex || replicated <= chosen) return;
    this.acceptor.choose(replicated);
    if (chosen < log.lastChangeIndex && !this.changingMembers) this.dismissFormerMembers();
  }

  onMismatch(from: Address, { index, hint, leaseVote }: Mismatch): void {
    const progress = this.heard(from, leaseVote);
    if (!progress || progress.mode === 'snapshot') return;
    const outdated = progress.mode === 'streaming' ? index <= progress.match : index !== progress.next - 1;
    if (outdated) return;
    progress.mode = 'searching';
    progress.next = progress.match > 0 ? Math.max(progress.match, hint) + 1 : hint + 1;
    this.heartbeatDue = true;
  }

  /** The snapshot that was sent to `member` has loaded at `index`, or has failed. */
  snapshotEnded(member: Address, index: number | undefined): void {
    const progress = this.progress.get(member.replica);
    if (progress?.mode !== 'snapshot') return;
    progress.mode = 'searching';
    progress.next = Math.max(index ?? this.acceptor.log.lastIndex, progress.match) + 1;
    if (index === undefined) return;
    progress.snapshotIndex = index;
    this.heartbeatDue = true;
  }

  private get members(): readonly Member[] {
    return this.acceptor.log.configuration.members;
  }

  private progressOf({ replica }: Address): FollowerProgress {
    let progress = this.progress.get(replica);
    if (!progress) {
      progress = new FollowerProgress(this.acceptor.log.lastIndex + 1);
      this.progress.set(replica, progress);
    }
    return progress;
  }

  private heard(from: Address, leaseVote: Timestamp): FollowerProgress | undefined {
    const { configuration } = this.acceptor.log;
    if (!memberOf(configuration, from.replica)) return undefined;
    const progress = this.progressOf(from);
    progress.silentTicks = 0;
    progress.leaseVote = latestOf(progress.leaseVote, leaseVote);
    this.leaseEnd = quorumValue(configuration, (member) => this.progressOf(member).leaseVote) as Timestamp;
    return progress;
  }

  private appendUnsent(): boolean {
    if (this.unsent.length === 0) return false;
    this.acceptor.accept(this.acceptor.log.last, this.unsent);
    this.unsent = [];
    return true;
  }

  private replicate(member: Member, leaseUntil: Timestamp): void {
    const { log } = this.acceptor;
    // Until it is chosen, a newcomer's id may yet go to another replica.
    if (this.changingMembers && !memberOf(log.configurationAt(this.acceptor.chosen), member.replica)) return;
    const progress = this.progressOf(member);
    if (progress.next <= log.base.index && progress.mode !== 'snapshot') {
      progress.mode = progress.responsive ? 'snapshot' : 'searching';
      progress.next = log.base.index + 1;
      progress.recovering = true;
      if (progress.responsive) this.acceptor.effects.push({ kind: 'send-snapshot', to: member });
    }
    let heartbeatDue = this.heartbeatDue;
    while (progress.mode === 'streaming' && progress.next <= log.lastIndex) {
      if (log.bytesBetween(progress.match, progress.next - 1) >= MAX_UNANSWERED_BYTES) break;
      const entries = log.slice(progress.next, log.lastIndex, MAX_MESSAGE_BYTES);
      this.sendAccept(member, progress.next - 1, entries, leaseUntil);
      progress.next += entries.length;
      heartbeatDue = false;
    }
    if (heartbeatDue) this.sendAccept(member, Math.max(progress.next - 1, log.base.index), [], leaseUntil);
  }

  private sendAccept(member: Member, after: number, entries: Entry[], leaseUntil: Timestamp): void {
    const { log, chosen } = this.acceptor;
    // A voter that lags must be able to catch up from the witness when the leader is gone.
    const obsolete = member.role === 'witness' ? this.appliedByAllVoters() : log.base.index;
    const previous = log.positionAt(after);
    this.progressOf(member).toldChosen = Math.min(chosen, after + entries.length);
    this.acceptor.send(member, {
      kind: 'accept',
      ballot: this.ballot,
      previous,
      entries,
      chosen,
      leaseUntil,
      obsolete,
    });
  }

  private appliedByAllVoters(): number {
    const voters = this.members.filter(({ role }) => role === 'voter');
    return Math.min(...voters.map((member) => this.progressOf(member).durablyApplied));
  }

  private truncate(): void {
    const { log } = this.acceptor;
    if (log.base.index === log.lastIndex) return;
    const needed = this.members.map((member) => {
      const { match, mode, responsive, recovering } = this.progressOf(member);
      const allowance = recovering && responsive ? this.limits.loadingBytes : this.limits.laggingBytes;
      const beyondHelp = mode !== 'snapshot' && !responsive && match < log.base.index && match > 0;
      return beyondHelp || log.bytesBetween(match, log.lastIndex) > allowance ? log.lastIndex : match;
    });
    this.acceptor.truncate(Math.min(...needed));
  }

  private dismissFormerMembers(): void {
    const { log } = this.acceptor;
    for (const member of log.configurationAt(log.lastChangeIndex - 1).members) {
      if (memberOf(log.configuration, member.replica)) continue;
      this.progress.delete(member.replica);
      this.acceptor.send(member, { kind: 'removed' });
    }
  }
}
