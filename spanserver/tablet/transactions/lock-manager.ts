import type { Cancellation } from '../../runtime/cancellation.js';
import { ChurningMap } from '../../runtime/churning.js';
import { sleep } from '../../runtime/runtime.js';
import type { StatusError } from '../../runtime/status.js';
import type { KeyRange } from '../../storage/key-range.js';
import { exclusiveRanges, type Prepared, type TransactionId } from '../commands.js';
import { aborted, type Claim, type LockHolderReport, notServing } from '../protocol.js';
import type { Term } from '../term.js';
import { Holder, type LockRequest, LockTable } from './lock-table.js';

/** A home server that has said nothing of a transaction for two seconds is taken to be gone. */
const ABANDONED_TICKS = 16;
const MAX_HOLDERS = 10_000;
const REPORTED_HOLDERS = 5;
const DRAIN = { patienceMs: 80, pollMs: 2 };

const lostLocks = (): StatusError => aborted('it lost its locks to an older transaction, a timeout or a new leader');

/** The transactions that hold locks at one leader, and when they lose them. */
export class LockManager {
  private readonly holders = new ChurningMap<TransactionId, Holder>();
  private readonly table = new LockTable((victim) => this.wound(victim));
  private tokensIssued = 0;
  private draining = false;

  /** `askCoordinator` is how a prepared transaction is hurried along. */
  constructor(
    private readonly term: Term,
    private readonly askCoordinator: (id: TransactionId) => void,
  ) {}

  restore(prepared: Prepared): void {
    const holder = this.claim({ ...prepared, token: undefined });
    holder.phase = 'prepared';
    // Its outcome may have been sent to the last leader, so ask at once.
    holder.mustEnd = true;
    const locks = { shared: prepared.reads, exclusive: exclusiveRanges(prepared) };
    this.table.acquire({ holder, ...locks, granted() {}, refused() {} });
  }

  /** The transaction's holder, which is new if it has had no locks here. */
  claim({ id, age, token }: Claim): Holder {
    let holder = this.holders.get(id);
    if (token !== undefined && holder?.token !== token) throw lostLocks();
    if (!holder) {
      if (this.draining || this.term.handingOver) throw notServing('The leader is changing.');
      if (this.holders.size >= MAX_HOLDERS) throw notServing(`The group has ${MAX_HOLDERS} open transactions.`);
      holder = new Holder(id, age, `${this.term.leader.ballot}.${this.tokensIssued++}`);
      this.holders.set(id, holder);
    }
    holder.silentTicks = 0;
    return holder;
  }

  find(id: TransactionId): Holder | undefined {
    return this.holders.get(id);
  }

  requireActive(holder: Holder): void {
    if (holder.phase !== 'active' || this.term.ended) throw this.lossError();
  }

  /** A holder can be wounded at any time after, so call `requireActive` again before relying on its locks. */
  lock(
    holder: Holder,
    locks: Record<'shared' | 'exclusive', readonly KeyRange[]>,
    cancellation: Cancellation,
  ): Promise<void> {
    this.requireActive(holder);
    const { runtime, observer } = this.term.tablet.environment;
    return new Promise((resolve, reject) => {
      let finish = resolve;
      let waiting = true;
      const granted = (): void => {
        waiting = false;
        finish();
      };
      const request: LockRequest = { holder, ...locks, granted, refused: reject };
      this.table.acquire(request);
      if (!waiting) return;
      this.term.tablet.applier.hurry();
      const sinceMs = runtime.monotonicMs();
      const stopListening = cancellation.onCancel((reason) => {
        this.table.withdraw(request);
        reject(reason);
      });
      finish = () => {
        stopListening();
        observer.lockWaited(runtime.monotonicMs() - sinceMs);
        resolve();
      };
    });
  }

  release(holder: Holder): void {
    if (holder.phase === 'ended') return;
    holder.phase = 'ended';
    this.holders.delete(holder.id);
    this.table.release(holder, () => this.lossError());
  }

  releaseIfActive(id: TransactionId): void {
    const holder = this.holders.get(id);
    if (holder?.phase === 'active') this.release(holder);
  }

  keepAlive(ids: readonly TransactionId[]): void {
    for (const id of ids) {
      const holder = this.holders.get(id);
      if (holder) holder.silentTicks = 0;
    }
  }

  tick(): void {
    for (const holder of this.holders.values()) {
      if (++holder.silentTicks > ABANDONED_TICKS || holder.mustEnd) this.end(holder);
    }
  }

  /** Takes no new transaction, and gives those that could still lose their locks a moment to commit. */
  async drain(): Promise<void> {
    const { runtime } = this.term.tablet.environment;
    const untilMs = runtime.monotonicMs() + DRAIN.patienceMs;
    const anyActive = (): boolean => [...this.holders.values()].some(({ phase }) => phase === 'active');
    this.draining = true;
    while (anyActive() && runtime.monotonicMs() < untilMs) await sleep(runtime, DRAIN.pollMs);
    this.draining = false;
  }

  /** Fails every wait. Nothing that is granted from here on can reach the log. */
  close(): void {
    for (const holder of this.holders.values()) this.release(holder);
  }

  oldest(): LockHolderReport[] {
    const oldest = [...this.holders.values()].sort((a, b) => a.age - b.age).slice(0, REPORTED_HOLDERS);
    return oldest.map(({ id, age, phase, shared, exclusive }) => {
      return { id, age, phase, ranges: shared.length + exclusive.length, firstKey: (exclusive[0] ?? shared[0])?.start };
    });
  }

  /** A transaction that had no locks yet can simply go to the next leader, and that one will know if it had. */
  private lossError(): StatusError {
    return this.term.ended ? notServing('The leader has changed.') : lostLocks();
  }

  private wound(victim: Holder): void {
    if (victim.phase === 'active') this.term.tablet.environment.observer.wounded();
    this.end(victim);
  }

  /** Drops an active holder's locks, and has a prepared one's coordinator decide now. */
  end(holder: Holder): void {
    if (holder.phase === 'active') this.release(holder);
    if (holder.phase !== 'prepared') return;
    holder.mustEnd = true;
    this.askCoordinator(holder.id);
  }
}
