/** A read-write transaction at its home server: reads lock at the leaders, and writes wait here until commit. */
import { addMicros, type Timestamp } from '../../timemaster/timestamp.js';
import type { GroupId } from '../paxos/configuration.js';
import type { Cancellation } from '../runtime/cancellation.js';
import { inBackground } from '../runtime/concurrency.js';
import { invariant } from '../runtime/invariant.js';
import { randomId } from '../runtime/runtime.js';
import { hasCode, hasDetail, StatusError } from '../runtime/status.js';
import { requireTime } from '../runtime/time-waits.js';
import { type Key, type KeyRange, normalizeRanges, pointRange } from '../storage/key-range.js';
import { footprintOf, type StoredRow, type Write } from '../storage/write.js';
import { type Directive, type SchemaVersion, type TransactionId, transactionIdAt } from '../tablet/commands.js';
import { aborted, type Claim, LOCKED_READ, type LockToken, RELEASE } from '../tablet/protocol.js';
import type { Isolation, ReadOptions, ScanOptions, Writer } from './access.js';
import { commitAcrossGroups } from './commit.js';
import { planCommit } from './commit-plan.js';
import type { Gateway } from './gateway.js';
import { type FetchPage, RoutedReads } from './routed-reads.js';
import { RoutedSnapshot } from './snapshot.js';
import { WriteBuffer } from './write-buffer.js';

export interface TransactionOptions {
  readonly isolation?: Isolation | undefined;
  /** That of the attempt that this one repeats, so that it wins in the end. */
  readonly age?: Timestamp | undefined;
}

export interface CommitOptions {
  readonly cancellation?: Cancellation | undefined;
  /** Puts the commit timestamp at least this far in the future. */
  readonly delayMicros?: number;
}

const NONCE_LENGTH = 10;

export class ReadWriteTransaction implements Writer {
  readonly id: TransactionId;
  readonly age: Timestamp;
  /** Every group that has been asked for locks, and its token once it has given one. */
  readonly groups = new Map<GroupId, LockToken | undefined>();
  /** Fixed by whichever comes first: a client learning the transaction's name, or commit. */
  coordinator: GroupId | undefined;
  /** The key whose group was named its coordinator, which need not be one of its own. */
  coordinatorKey: Key | undefined;
  /** The first key that it read or wrote. */
  firstKey: Key | undefined;
  /** Reads and statements in progress. With none, the transaction is idle. */
  busy = 0;
  idleMs = 0;
  /** Why it ended before its commit began. */
  failure: StatusError | undefined;
  private readonly isolation: Isolation;
  private readonly buffer = new WriteBuffer();
  private readonly directives = new Map<GroupId, Directive[]>();
  private snapshot: RoutedSnapshot | undefined;
  /** Read from the snapshot, and to be checked at commit. */
  private readonly relied: KeyRange[] = [];
  private committing: Promise<Timestamp> | undefined;
  private readonly endListeners: (() => void)[] = [];

  constructor(
    private readonly gateway: Gateway,
    public schema: SchemaVersion | undefined,
    options: TransactionOptions,
  ) {
    const begunAt = requireTime(gateway.time).latest;
    this.id = transactionIdAt(begunAt, randomId(gateway.runtime, NONCE_LENGTH));
    this.age = options.age ?? begunAt;
    this.isolation = options.isolation ?? 'serializable';
  }

  /** The timestamp that its reads are at, unless they lock. */
  get readTimestamp(): Timestamp | undefined {
    return this.snapshot?.timestamp;
  }

  /** Takes another version of the schema, which it can until it has read or written. */
  adoptSchema({ database, version }: SchemaVersion): void {
    invariant(this.firstKey === undefined, 'a transaction keeps the schema that it has used');
    this.schema = { database, version };
    this.snapshot = undefined;
  }

  /** Calls back once it has committed, failed to, or been aborted. */
  whenEnded(listener: () => void): void {
    this.endListeners.push(listener);
  }

  /** Throws why it can take no more reads or writes, if it cannot. */
  requireOpen(): void {
    if (this.failure) throw this.failure;
    if (this.committing) throw new StatusError('FAILED_PRECONDITION', 'The transaction has already been committed.');
  }

  /** Keeps the transaction from counting as idle during `work`, and ends it if that is aborted. */
  async use<T>(work: () => Promise<T>): Promise<T> {
    this.requireOpen();
    this.busy++;
    try {
      return await work();
    } catch (error) {
      if (hasCode(error, 'ABORTED')) this.abort(error);
      throw error;
    } finally {
      this.busy--;
      this.idleMs = 0;
    }
  }

  async get(keys: readonly Key[], options: ReadOptions = {}): Promise<(Uint8Array | undefined)[]> {
    this.requireOpen();
    const own = keys.map((key) => this.buffer.get(key));
    const unwritten = keys.filter((_, i) => !own[i]);
    const found = await this.reads(options).get(unwritten);
    this.relyOn(unwritten.map(pointRange), options);
    return keys.map((key, i) => (own[i] ? (own[i].value ?? undefined) : found.get(key)));
  }

  async *scan(ranges: readonly KeyRange[], options: ScanOptions = {}): AsyncGenerator<StoredRow[]> {
    for await (const page of this.reads(options).pages(ranges, options.expectedRows)) {
      this.relyOn(page.covered, options);
      const rows = this.buffer.overlay(page.rows, page.covered);
      if (rows.length > 0) yield rows;
    }
  }

  write(write: Write): void {
    this.requireOpen();
    this.firstKey ??= write.key;
    this.buffer.add(write);
  }

  atomically<T>(statement: () => Promise<T>): Promise<T> {
    return this.use(() => this.buffer.atomically(statement));
  }

  direct(group: GroupId, directive: Directive): void {
    this.directives.set(group, [...(this.directives.get(group) ?? []), directive]);
  }

  /** Makes a request that takes locks at `group`, and sees to it that those from earlier requests are still there. */
  lockAt<T extends { token: LockToken }>(group: GroupId, request: (claim: Claim) => Promise<T>): Promise<T> {
    return this.use(async () => {
      if (!this.groups.has(group)) this.groups.set(group, undefined);
      const response = await request({ id: this.id, age: this.age, token: this.groups.get(group) });
      if (this.failure) this.release(group);
      this.requireOpen();
      if ((this.groups.get(group) ?? response.token) !== response.token) throw aborted('it lost its locks');
      this.groups.set(group, response.token);
      return response;
    });
  }

  /**
   * Throws ABORTED if locks have been lost. Reads from several groups may then not have been true together, so call it
   * before blaming the client for what they showed, such as a broken constraint.
   */
  async confirmLocks(cancellation?: Cancellation): Promise<void> {
    const locked = [...this.groups].filter(([, token]) => token !== undefined);
    if (locked.length > 1)
      await Promise.all(locked.map(([group]) => this.lockingFetcher({ cancellation })(group, [], 1)));
  }

  /** A second call gets the first one's result. */
  commit(options: CommitOptions = {}): Promise<Timestamp> {
    if (this.failure && !this.committing) return Promise.reject(this.failure);
    this.committing ??= this.runCommit(options).finally(() => this.ended());
    return this.committing;
  }

  /** Does nothing once a commit has begun. */
  abort(reason: StatusError = new StatusError('FAILED_PRECONDITION', 'The transaction has been rolled back.')): void {
    if (this.failure || this.committing) return;
    this.failure = reason;
    for (const group of this.groups.keys()) this.release(group);
    this.ended();
  }

  private ended(): void {
    for (const listener of this.endListeners.splice(0)) listener();
  }

  private release(group: GroupId): void {
    inBackground(this.gateway.runtime, this.gateway.router.callLeader(RELEASE, { group, id: this.id }));
  }

  private reads(options: ReadOptions): RoutedReads {
    const fetch = this.isolation === 'serializable' ? this.lockingFetcher(options) : this.snapshotFetcher(options);
    const noting: FetchPage = (group, ranges, maxRows) => {
      this.firstKey ??= ranges[0]?.start;
      return fetch(group, ranges, maxRows);
    };
    return new RoutedReads(this.gateway, noting, options.cancellation);
  }

  private lockingFetcher({ intent, cancellation }: ReadOptions): FetchPage {
    return (group, ranges, maxRows) =>
      this.lockAt(group, (claim) => {
        const request = { group, schema: this.schema, ranges, maxRows, exclusive: intent === 'update', ...claim };
        return this.gateway.router.callLeader(LOCKED_READ, request, cancellation);
      });
  }

  private snapshotFetcher(options: ReadOptions): FetchPage {
    this.snapshot ??= new RoutedSnapshot(this.gateway, this.schema, requireTime(this.gateway.time).latest);
    const fetch = this.snapshot.fetcher(options);
    return (group, ranges, maxRows) => this.use(() => fetch(group, ranges, maxRows));
  }

  private relyOn(ranges: readonly KeyRange[], { intent = 'query' }: ReadOptions): void {
    if (this.isolation === 'serializable' || (this.isolation === 'repeatable-read' && intent === 'query')) return;
    for (const range of ranges) this.relied.push(range);
  }

  private async runCommit({ cancellation, delayMicros = 0 }: CommitOptions): Promise<Timestamp> {
    const { gateway, id, age, schema, groups, directives } = this;
    const writes = this.buffer.all();
    const unchanged = this.snapshot && { since: this.snapshot.timestamp, ranges: this.rangesToValidate(writes) };
    try {
      const notBefore = addMicros(requireTime(gateway.time).latest, delayMicros);
      const whole = { id, age, schema, notBefore, writes, unchanged, directives, tokens: groups };
      const plan = await planCommit(gateway.locator, whole, this.coordinator, cancellation);
      this.coordinator = plan.coordinator;
      for (const group of plan.shares.keys()) if (!groups.has(group)) groups.set(group, undefined);
      const timestamp = await commitAcrossGroups(gateway, plan, cancellation);
      for (const group of groups.keys()) if (!plan.shares.has(group)) this.release(group);
      return timestamp;
    } catch (error) {
      if (hasDetail(error, 'wrong-group')) {
        const named = this.coordinatorKey === undefined ? [] : [pointRange(this.coordinatorKey)];
        gateway.locator.doubt([...writes.map(footprintOf), ...this.relied, ...named]);
      }
      if (hasDetail(error, 'stale-schema') && schema) gateway.onStaleSchema(schema.database);
      for (const group of groups.keys()) this.release(group);
      throw error;
    }
  }

  /** Under repeatable read, the first of two writers of a row wins. */
  private rangesToValidate(writes: readonly Write[]): KeyRange[] {
    const written = this.isolation === 'repeatable-read' ? writes.filter(({ stamps }) => !stamps?.inKey) : [];
    return normalizeRanges([...this.relied, ...written.map(footprintOf)]);
  }
}
