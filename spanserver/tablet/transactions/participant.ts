/** A group's part in the transactions that another group coordinates, and the locked reads of any transaction. */
import { END_OF_TIME, type Timestamp } from '../../../timemaster/timestamp.js';
import type { Cancellation } from '../../runtime/cancellation.js';
import { inBackground, KeyedMutex, Signal } from '../../runtime/concurrency.js';
import { waitUntilPast } from '../../runtime/time-waits.js';
import { databaseRange } from '../../storage/key-encoding.js';
import { clipRanges, type Key, type KeyRange, normalizeRanges, overlapsAny } from '../../storage/key-range.js';
import { MAX_PAGE_ROWS } from '../../storage/versions.js';
import { databaseChangedBy, type TransactionId } from '../commands.js';
import {
  type LockedReadRequest,
  type LockToken,
  notServing,
  type PageResponse,
  type PrepareRequest,
  type Vote,
} from '../protocol.js';
import type { Term } from '../term.js';
import type { Admission } from './admission.js';
import type { LockManager } from './lock-manager.js';
import type { Holder } from './lock-table.js';

export class Participant {
  private readonly turns = new KeyedMutex<TransactionId>();
  private readonly asking = new Set<TransactionId>();
  private readonly resolved = new Signal();

  constructor(
    private readonly term: Term,
    private readonly locks: LockManager,
    private readonly admission: Admission,
  ) {}

  async read(request: LockedReadRequest, cancellation: Cancellation): Promise<PageResponse & { token: LockToken }> {
    const { state, environment, load } = this.term.tablet;
    const holder = this.locks.claim(request);
    const unread = await this.endOfFirstRows(request);
    const ranges = unread ? clipRanges(request.ranges, { start: '', end: unread }) : request.ranges;
    await this.locks.lock(
      holder,
      request.exclusive ? { shared: [], exclusive: ranges } : { shared: ranges, exclusive: [] },
      cancellation,
    );
    const page = await state.versions.read(ranges, END_OF_TIME, MAX_PAGE_ROWS);
    // The writer's locks may have died with its leader before its commit wait was over.
    await waitUntilPast(environment, page.newest, cancellation);
    this.locks.requireActive(holder);
    // A schema change may already have been acknowledged, and a read under the old schema could only be aborted later.
    if (this.admission.nextSchemaChange(request) <= this.term.lease.require().latest) {
      throw notServing('A schema change is taking effect.');
    }
    state.holdings.requireOwned(ranges);
    if (request.schema && ranges[0]) {
      this.admission.requireNewestSchema(request.schema);
      load.record(ranges[0].start);
    }
    return { rows: page.rows, resumeAt: page.resumeAt ?? unread, token: holder.token };
  }

  async prepare(request: PrepareRequest, cancellation: Cancellation): Promise<Vote> {
    let timestamp = await this.turns.run(request.id, () => this.logPrepare(request, cancellation));
    const changed = databaseChangedBy(request);
    if (changed !== undefined) {
      // Those that prepared earlier were not told of the change, so it must come after them all.
      await this.outlastPrepared(request.id, databaseRange(changed), cancellation);
      timestamp = this.term.lease.next(timestamp);
    }
    // A change that this vote would have reported may have been resolved since the prepare was logged.
    if (request.schema) this.admission.requireNewestSchema(request.schema);
    return { timestamp, before: this.admission.nextSchemaChange(request) };
  }

  resolve(id: TransactionId, timestamp: Timestamp | null): Promise<void> {
    this.locks.releaseIfActive(id);
    return this.turns.run(id, async () => {
      const holder = this.locks.find(id);
      // A commit is logged even if it is unknown here: only a quorum can say that this leader is not out of date.
      if (!holder && timestamp === null) return;
      const applied = this.term.propose({ kind: 'resolve', id, timestamp });
      if (timestamp !== null) this.term.lease.advanceTo(timestamp);
      await applied;
      this.admission.schemaChanges.delete(id);
      if (holder) this.locks.release(holder);
      this.resolved.notify();
      // Reads at the followers may be waiting for it.
      if (!this.term.ended) this.term.leader.announceChosen();
      this.term.tablet.wake();
    });
  }

  /** Has the coordinator decide now, which aborts the transaction unless it has committed. */
  askCoordinator(id: TransactionId): void {
    const { state, environment } = this.term.tablet;
    const prepared = state.prepared.get(id);
    if (!prepared || this.asking.has(id)) return;
    this.asking.add(id);
    const asked = environment.leaders
      .decide(prepared.coordinator, id)
      // A commit is never forgotten while a participant has not logged it.
      .then((outcome) => this.resolve(id, outcome.kind === 'committed' ? outcome.timestamp : null))
      .finally(() => this.asking.delete(id));
    inBackground(environment.runtime, asked);
  }

  close(): void {
    this.resolved.notify();
  }

  /** A reader that wants only a few rows locks only as far as they reach. */
  private async endOfFirstRows({ ranges, maxRows }: LockedReadRequest): Promise<Key | undefined> {
    if (maxRows >= MAX_PAGE_ROWS) return undefined;
    return (await this.term.tablet.state.versions.read(ranges, END_OF_TIME, maxRows)).resumeAt;
  }

  private async logPrepare(request: PrepareRequest, cancellation: Cancellation): Promise<Timestamp> {
    const earlier = this.term.tablet.state.prepared.get(request.id);
    if (earlier) return earlier.timestamp;
    const holder = this.locks.claim(request);
    const reads = this.readsOf(holder, request);
    await this.admission.lockAndValidate(holder, request, cancellation);
    const timestamp = this.admission.admit(holder, request);
    const { id, age, coordinator, writes, directives } = request;
    holder.phase = 'prepared';
    if (!this.admission.noteSchemaChange(request, timestamp)) this.term.lease.advanceTo(timestamp);
    const prepared = { id, age, coordinator, timestamp, reads, writes, directives };
    await this.term.proposeChanges({ kind: 'prepare', ...prepared }, timestamp);
    if (holder.mustEnd) this.askCoordinator(id);
    return timestamp;
  }

  private readsOf({ shared, exclusive }: Holder, { unchanged }: PrepareRequest): KeyRange[] {
    return normalizeRanges([...shared, ...exclusive, ...(unchanged?.ranges ?? [])]);
  }

  private async outlastPrepared(change: TransactionId, database: KeyRange, cancellation: Cancellation): Promise<void> {
    const touchesDatabase = ({ shared, exclusive }: Holder): boolean =>
      overlapsAny(shared, database) || overlapsAny(exclusive, database);
    const earlier = [...this.term.tablet.state.prepared.keys()].flatMap((id) =>
      id === change ? [] : (this.locks.find(id) ?? []),
    );
    const awaited = earlier.filter(touchesDatabase);
    // One of them may be waiting for a lock elsewhere, and the whole database would wait with it.
    for (const holder of awaited) this.locks.end(holder);
    while (awaited.some(({ phase }) => phase === 'prepared')) await this.resolved.wait(cancellation);
    if (this.term.ended) throw notServing('The leader has changed.');
  }
}
