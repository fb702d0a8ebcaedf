/**
 * Two-phase locks on keys and key ranges, with wound-wait (the paper's section 4.2.1). A transaction waits only for
 * older ones, or for younger ones that are past the point of being dropped, so there is no deadlock. No I/O.
 */
import type { Timestamp } from '../../../timemaster/timestamp.js';
import { ChurningMap, ChurningSet } from '../../runtime/churning.js';
import type { StatusError } from '../../runtime/status.js';
import { anyOverlap, type KeyRange, normalizeRanges } from '../../storage/key-range.js';
import type { TransactionId } from '../commands.js';

export class Holder {
  /** Only an active holder can lose its locks without its coordinator's word. */
  phase: 'active' | 'prepared' | 'committing' | 'ended' = 'active';
  /** Both sorted and disjoint. */
  shared: readonly KeyRange[] = [];
  exclusive: readonly KeyRange[] = [];
  silentTicks = 0;
  /** Prepared, but wounded or abandoned: its coordinator is asked for a decision until one comes. */
  mustEnd = false;

  constructor(
    readonly id: TransactionId,
    readonly age: Timestamp,
    readonly token: string,
  ) {}

  isOlderThan(other: Holder): boolean {
    return this.age === other.age ? this.id < other.id : this.age < other.age;
  }
}

export interface LockRequest {
  readonly holder: Holder;
  /** Both sorted and disjoint. They are granted together or not at all. */
  readonly shared: readonly KeyRange[];
  readonly exclusive: readonly KeyRange[];
  granted(): void;
  refused(error: StatusError): void;
}

type Locks = Pick<LockRequest, 'shared' | 'exclusive'>;

function conflict(a: Locks, b: Locks): boolean {
  return anyOverlap(a.exclusive, b.exclusive) || anyOverlap(a.exclusive, b.shared) || anyOverlap(a.shared, b.exclusive);
}

function union(held: readonly KeyRange[], added: readonly KeyRange[]): readonly KeyRange[] {
  if (added.length === 0) return held;
  return held.length === 0 ? added : normalizeRanges([...held, ...added]);
}

export class LockTable {
  private readonly holders = new ChurningSet<Holder>();
  /** Each with the one transaction that it is known to wait for. */
  private readonly waiting = new ChurningMap<LockRequest, Holder>();
  private readonly toRetry: LockRequest[] = [];
  private settling = false;

  /** `wound` must release an active holder, and should hasten the end of a prepared one. */
  constructor(private readonly wound: (victim: Holder) => void) {}

  acquire(request: LockRequest): void {
    this.waiting.set(request, request.holder);
    this.retry([request]);
  }

  withdraw(request: LockRequest): void {
    if (this.waiting.delete(request)) this.retry(this.blockedBy(request.holder));
  }

  /** Drops all of a holder's locks, and refuses what it is waiting for with `error`. */
  release(holder: Holder, error: () => StatusError): void {
    this.holders.delete(holder);
    for (const request of this.waiting.keys()) {
      if (request.holder !== holder) continue;
      this.waiting.delete(request);
      request.refused(error());
    }
    this.retry(this.blockedBy(holder));
  }

  private blockedBy(holder: Holder): LockRequest[] {
    const blocked: LockRequest[] = [];
    for (const [request, blocker] of this.waiting) if (blocker === holder) blocked.push(request);
    return blocked;
  }

  /** Wounding releases locks, which calls back in here, so requests queue up and the oldest goes first. */
  private retry(requests: readonly LockRequest[]): void {
    if (requests.length === 0) return;
    this.toRetry.push(...requests);
    this.toRetry.sort((a, b) => (a.holder.isOlderThan(b.holder) ? 1 : -1));
    if (this.settling) return;
    this.settling = true;
    for (let request = this.toRetry.pop(); request; request = this.toRetry.pop()) {
      if (this.waiting.has(request)) this.attempt(request);
    }
    this.settling = false;
  }

  private attempt(request: LockRequest): void {
    const { holder } = request;
    const rivals: Holder[] = [];
    for (const other of this.holders) if (other !== holder && conflict(request, other)) rivals.push(other);
    let blocker = rivals.find((rival) => rival.isOlderThan(holder)) ?? this.olderWaiterAgainst(request);
    if (!blocker) {
      for (const rival of rivals) this.wound(rival);
      blocker = rivals.find((rival) => this.holders.has(rival));
    }
    if (blocker) {
      this.waiting.set(request, blocker);
      return;
    }
    this.waiting.delete(request);
    this.holders.add(holder);
    holder.shared = union(holder.shared, request.shared);
    holder.exclusive = union(holder.exclusive, request.exclusive);
    request.granted();
  }

  /** Younger transactions queue behind an older one, or a stream of them could starve it. */
  private olderWaiterAgainst(request: LockRequest): Holder | undefined {
    for (const other of this.waiting.keys()) {
      if (other.holder.isOlderThan(request.holder) && conflict(request, other)) return other.holder;
    }
    return undefined;
  }
}
