/**
 * Decides transactions: alone when one group is involved, or as the coordinator of two-phase commit (the paper's
 * section 4.2.1). A decision is one log entry, and nobody hears of a commit before its timestamp has passed.
 */
import type { Timestamp } from '../../../timemaster/timestamp.js';
import type { Cancellation } from '../../runtime/cancellation.js';
import { inBackground, KeyedMutex } from '../../runtime/concurrency.js';
import { StatusError } from '../../runtime/status.js';
import { waitUntilPast } from '../../runtime/time-waits.js';
import type { Announcement, TransactionId } from '../commands.js';
import { aborted, type CommitRequest, type Outcome, RESOLVE, staleSchema, wrongGroup } from '../protocol.js';
import type { Term } from '../term.js';
import type { Admission } from './admission.js';
import type { LockManager } from './lock-manager.js';
import type { Holder } from './lock-table.js';

export class Coordinator {
  private readonly turns = new KeyedMutex<TransactionId>();
  /** Being announced, or announced and waiting for the log to say so. */
  private readonly announcing = new Set<TransactionId>();
  private announced: TransactionId[] = [];

  constructor(
    private readonly term: Term,
    private readonly locks: LockManager,
    private readonly admission: Admission,
  ) {}

  commit(request: CommitRequest, cancellation: Cancellation): Promise<Timestamp> {
    // Claimed before its turn, so that `decide` can always interrupt it.
    const holder = this.locks.claim(request);
    return new Promise((answer, fail) => {
      const turn = async (): Promise<Timestamp> => {
        const earlier = await this.earlierOutcome(request.id);
        if (!earlier) return this.logCommit(holder, request, cancellation, answer);
        this.locks.releaseIfActive(request.id);
        if (earlier.kind === 'committed') return earlier.timestamp;
        if (earlier.kind === 'aborted') throw aborted('an older transaction needed its locks, or it took too long');
        throw new StatusError('UNKNOWN', 'The transaction began too long ago for its outcome to be known.');
      };
      this.turns.run(request.id, turn).then(answer, fail);
    });
  }

  decide(id: TransactionId): Promise<Outcome> {
    this.locks.releaseIfActive(id);
    return this.turns.run(id, async () => {
      const earlier = await this.earlierOutcome(id);
      if (earlier && earlier.kind !== 'forgotten') return earlier;
      // Replicas forget at their own pace, so the next leader has to be told of this too.
      await this.term.propose({ kind: earlier ? 'forgotten' : 'abort', id });
      return earlier ?? { kind: 'aborted' };
    });
  }

  /** Finishes what an earlier leader, or an earlier try, left undone. */
  tick(): void {
    const { state, environment } = this.term.tablet;
    for (const announcement of state.unannounced.values()) this.announce(announcement);
    if (this.announced.length > 0) inBackground(environment.runtime, this.logAnnounced());
  }

  private async earlierOutcome(id: TransactionId): Promise<Outcome | undefined> {
    const { state, environment } = this.term.tablet;
    const timestamp = state.unannounced.get(id)?.timestamp;
    const outcome: Outcome | undefined = timestamp ? { kind: 'committed', timestamp } : await state.outcomes.find(id);
    if (outcome?.kind === 'committed') await waitUntilPast(environment, outcome.timestamp);
    return outcome;
  }

  /**
   * Rows are committed once their entry is chosen, so `answerEarly` need not wait for it to be applied: until then
   * their locks are held and reads wait. Whoever changes spans or schemas relies on finding the change in place.
   */
  private async logCommit(
    holder: Holder,
    request: CommitRequest,
    cancellation: Cancellation,
    answerEarly: (timestamp: Timestamp) => void,
  ): Promise<Timestamp> {
    const { state } = this.term.tablet;
    const { id, writes, directives, participants } = request;
    await this.admission.lockAndValidate(holder, request, cancellation);
    // A group that owns nothing may be retiring, and would not keep the outcome for long enough.
    if (state.holdings.spans.length === 0 && directives.length === 0) throw wrongGroup();
    const timestamp = this.admission.admit(holder, request);
    if (timestamp >= request.before) throw staleSchema();
    holder.phase = 'committing';
    this.term.lease.advanceTo(timestamp);
    const command = { kind: 'commit', id, timestamp, participants, writes, directives } as const;
    let waited: Promise<void> | undefined;
    const onChosen = (): void => {
      waited = this.waitAndAnnounce(command);
      void waited.then(() => answerEarly(timestamp));
    };
    await this.term.proposeChanges(command, timestamp, directives.length === 0 ? onChosen : undefined);
    await (waited ?? this.waitAndAnnounce(command));
    this.locks.release(holder);
    return timestamp;
  }

  /** The paper's commit wait. */
  private async waitAndAnnounce({ id, timestamp, participants }: Announcement): Promise<void> {
    const { environment } = this.term.tablet;
    const replicatedAtMs = environment.runtime.monotonicMs();
    await waitUntilPast(environment, timestamp);
    environment.observer.commitWaited(environment.runtime.monotonicMs() - replicatedAtMs);
    if (participants.length > 0) this.announce({ id, timestamp, participants });
  }

  private announce(announcement: Announcement): void {
    if (this.announcing.has(announcement.id)) return;
    this.announcing.add(announcement.id);
    inBackground(this.term.tablet.environment.runtime, this.tellParticipants(announcement));
  }

  private async tellParticipants({ id, timestamp, participants }: Announcement): Promise<void> {
    const { environment } = this.term.tablet;
    try {
      await waitUntilPast(environment, timestamp);
      await Promise.all(participants.map((group) => environment.leaders.callLeader(RESOLVE, { group, id, timestamp })));
      this.announced.push(id);
    } catch (error) {
      this.announcing.delete(id);
      throw error;
    }
  }

  private async logAnnounced(): Promise<void> {
    this.term.requireOpen();
    const ids = this.announced;
    this.announced = [];
    await this.term.propose({ kind: 'announced', ids });
    for (const id of ids) this.announcing.delete(id);
  }
}
