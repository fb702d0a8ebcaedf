/** Starts the reads and transactions of one server's clients, and looks after those that are open. */
import {
  addMicros,
  EPOCH,
  earliestOf,
  latestOf,
  MICROS_PER_SECOND,
  type Timestamp,
} from '../../timemaster/timestamp.js';
import type { GroupId, ServerId } from '../paxos/configuration.js';
import type { Cancellation } from '../runtime/cancellation.js';
import { ChurningSet } from '../runtime/churning.js';
import { inBackground } from '../runtime/concurrency.js';
import { every, sleep, type Timer } from '../runtime/runtime.js';
import { hasCode, hasDetail, StatusError } from '../runtime/status.js';
import { requireTime, waitUntilReached } from '../runtime/time-waits.js';
import { databaseRange, treePrefix } from '../storage/key-encoding.js';
import { clipRanges, covers, type Key, normalizeRanges, pointRange, prefixRange } from '../storage/key-range.js';
import { beginOf, ROOT_GROUP, type SchemaVersion, type TransactionId } from '../tablet/commands.js';
import { MAX_TRANSACTION_MICROS } from '../tablet/outcomes.js';
import { aborted, KEEP_ALIVE } from '../tablet/protocol.js';
import type { Tablet } from '../tablet/tablet.js';
import type { Snapshot, TimestampBound } from './access.js';
import { timestampOfOutcome } from './commit.js';
import type { DatabaseVersion } from './database-record.js';
import type { Gateway } from './gateway.js';
import { ReadWriteTransaction, type TransactionOptions } from './read-write-transaction.js';
import { RoutedSnapshot } from './snapshot.js';

const UPKEEP_MS = 500;
export const MAX_IDLE_MS = 10_000;
const MAX_OPEN_TRANSACTIONS = 20_000;
const MAX_FUTURE_READ_MICROS = 3600 * MICROS_PER_SECOND;
/** For rows on other servers. Safe time moves with each heartbeat, so a read this old seldom waits for a leader. */
const USUAL_FOLLOWER_LAG_MICROS = 0.75 * MICROS_PER_SECOND;
/** How many times `run` tries without a deadline to stop it. */
const MAX_ATTEMPTS = 100;

/** All that another server needs to pass a request on, or to learn the outcome when the home server is gone. */
export interface TransactionName {
  readonly id: TransactionId;
  readonly age: Timestamp;
  readonly home: ServerId;
  readonly coordinator: GroupId;
}

export interface RunOptions extends TransactionOptions {
  readonly cancellation?: Cancellation | undefined;
  readonly delayMicros?: number;
}

export interface Committed<T> {
  readonly result: T;
  readonly timestamp: Timestamp;
}

/** In every method, no schema stands for the root group's own tables. */
export class Transactions {
  private readonly open = new ChurningSet<ReadWriteTransaction>();
  /** By database: the best guess at where a transaction will write, when it must be named before it has a key. */
  private readonly recentKeys = new Map<number, Key>();
  private readonly upkeep: Timer;

  constructor(
    private readonly gateway: Gateway,
    private readonly self: ServerId,
    private readonly localTablets: () => readonly Tablet[],
  ) {
    this.upkeep = every(gateway.runtime, UPKEEP_MS, () => this.lookAfterOpen());
  }

  get openCount(): number {
    return this.open.size;
  }

  /** Picks a read timestamp. One in the future is waited for. */
  async timestampFor(bound: TimestampBound, database: number, cancellation?: Cancellation): Promise<Timestamp> {
    const timestamp = this.choose(bound, database);
    if (bound.kind === 'strong' || !this.gateway.time.before(timestamp)) return timestamp;
    if (this.gateway.time.before(addMicros(timestamp, -MAX_FUTURE_READ_MICROS))) {
      throw new StatusError('DEADLINE_EXCEEDED', 'The read timestamp is more than an hour in the future.');
    }
    await waitUntilReached(this.gateway, timestamp, cancellation);
    return timestamp;
  }

  /** Strong, unless given a timestamp. Its reads fail with `stale-schema` if `schema` is not that timestamp's. */
  snapshot(schema: SchemaVersion | undefined, timestamp = requireTime(this.gateway.time).latest): Snapshot {
    return new RoutedSnapshot(this.gateway, versionOnly(schema), timestamp);
  }

  begin(schema: SchemaVersion | undefined, options: TransactionOptions = {}): ReadWriteTransaction {
    if (this.open.size >= MAX_OPEN_TRANSACTIONS) {
      throw new StatusError('UNAVAILABLE', `The server has ${MAX_OPEN_TRANSACTIONS} open transactions.`);
    }
    const transaction = new ReadWriteTransaction(this.gateway, versionOnly(schema), options);
    this.open.add(transaction);
    transaction.whenEnded(() => {
      this.open.delete(transaction);
      if (schema && transaction.firstKey) this.recentKeys.set(schema.database, transaction.firstKey);
    });
    return transaction;
  }

  /**
   * Fixes the transaction's coordinator, so that it can be named to a client. That costs nothing if it is the one group
   * that the transaction ends up using, so call it after the first statement, or give a key that will be written.
   */
  async nameOf(transaction: ReadWriteTransaction, likelyKey?: Key): Promise<TransactionName> {
    const { id, age, schema, firstKey } = transaction;
    const key = firstKey ?? likelyKey ?? (schema && this.recentKeys.get(schema.database));
    if (transaction.coordinator === undefined && key !== undefined) {
      const [span] = await this.gateway.locator.split([pointRange(key)]).catch(() => []);
      transaction.coordinator ??= span?.group;
      transaction.coordinatorKey ??= key;
    }
    transaction.coordinator ??= ROOT_GROUP;
    return { id, age, home: this.self, coordinator: transaction.coordinator };
  }

  /** Answers a Commit whose transaction is not at its home. If it has not committed, it now never will: ABORTED. */
  async outcomeOf({ id, coordinator }: TransactionName, cancellation?: Cancellation): Promise<Timestamp> {
    return timestampOfOutcome(await this.gateway.router.decide(coordinator, id, cancellation));
  }

  /** Runs `body` and commits, again and again while that is aborted, unless it is the schema that has changed. */
  async run<T>(
    schema: SchemaVersion | undefined,
    body: (transaction: ReadWriteTransaction) => Promise<T>,
    options: RunOptions = {},
  ): Promise<Committed<T>> {
    for (let attempt = 1, { age } = options; ; attempt++) {
      const transaction = this.begin(schema, { isolation: options.isolation, age });
      age = transaction.age;
      try {
        const result = await transaction
          .use(() => body(transaction))
          .catch(async (error: unknown) => {
            if (error instanceof StatusError && error.code !== 'ABORTED')
              await transaction.confirmLocks(options.cancellation);
            throw error;
          });
        return { result, timestamp: await transaction.commit(options) };
      } catch (error) {
        transaction.abort();
        if (!hasCode(error, 'ABORTED') || hasDetail(error, 'stale-schema') || attempt >= MAX_ATTEMPTS) throw error;
        if (attempt > 1)
          await sleep(this.gateway.runtime, this.gateway.runtime.random() * attempt, options.cancellation);
      }
    }
  }

  /** Aborts what has not begun to commit. */
  stop(): void {
    this.upkeep.cancel();
    for (const transaction of this.open) transaction.abort(aborted('its server is stopping'));
  }

  private choose(bound: TimestampBound, database: number): Timestamp {
    if (bound.kind === 'read-timestamp') return bound.timestamp;
    const now = requireTime(this.gateway.time);
    switch (bound.kind) {
      case 'strong':
        return now.latest;
      case 'exact-staleness':
        return addMicros(now.latest, -bound.micros);
      case 'min-read-timestamp':
        return this.freshestWithoutWaiting(database, bound.timestamp, now.latest);
      case 'max-staleness':
        return this.freshestWithoutWaiting(database, addMicros(now.latest, -bound.micros), now.latest);
    }
  }

  private freshestWithoutWaiting(database: number, oldest: Timestamp, latest: Timestamp): Timestamp {
    const ranges = [databaseRange(database)];
    const tablets = this.localTablets().filter(({ state }) => state.holdings.lineages.has(database));
    const known = this.gateway.knownDatabase(database);
    const limits = tablets.map(({ reader }) => reader.readableThrough(ranges));
    if (known && !holdAllOf(tablets, known)) limits.push(addMicros(latest, -USUAL_FOLLOWER_LAG_MICROS));
    // A read from before the newest schema would miss tables that the client has just made.
    const versions = tablets.map(({ state }) => state.holdings.newestVersionOf(database));
    const newestSchema = latestOf(known?.version ?? EPOCH, ...versions);
    return latestOf(oldest, earliestOf(latest, ...limits), earliestOf(latest, newestSchema));
  }

  private lookAfterOpen(): void {
    const { runtime, router, time } = this.gateway;
    const holders = new Map<GroupId, TransactionId[]>();
    for (const transaction of this.open) {
      if (transaction.busy === 0) transaction.idleMs += UPKEEP_MS;
      if (transaction.idleMs > MAX_IDLE_MS) transaction.abort(aborted('it was idle for more than 10 seconds'));
      if (time.after(addMicros(beginOf(transaction.id), MAX_TRANSACTION_MICROS))) {
        transaction.abort(aborted('it ran for more than an hour'));
      }
      for (const group of transaction.groups.keys()) {
        const ids = holders.get(group) ?? [];
        holders.set(group, ids);
        ids.push(transaction.id);
      }
    }
    for (const [group, ids] of holders) inBackground(runtime, router.callLeader(KEEP_ALIVE, { group, ids }));
  }
}

function holdAllOf(tablets: readonly Tablet[], { database, trees }: DatabaseVersion): boolean {
  const held = normalizeRanges(tablets.flatMap(({ state }) => state.holdings.spans));
  return trees.every((tree) => {
    const whole = prefixRange(treePrefix(database, tree));
    return clipRanges(held, whole).some((range) => covers(range, whole));
  });
}

/** Callers pass richer objects, which must not travel with every request. */
function versionOnly(schema: SchemaVersion | undefined): SchemaVersion | undefined {
  return schema && { database: schema.database, version: schema.version };
}
