/**
 * The databases of a universe, and their schema versions. A change is one two-phase commit, a little in the future,
 * across the root and every group that holds the database (the paper's section 4.2.3). Servers cache versions freely,
 * since a group refuses any read or commit that names the wrong one.
 */
import { LRUCache } from 'lru-cache';
import { addMicros, type Timestamp } from '../../timemaster/timestamp.js';
import type { Span } from '../location/span-map.js';
import type { GroupId } from '../paxos/configuration.js';
import { present } from '../runtime/invariant.js';
import { method } from '../runtime/rpc.js';
import { StatusError } from '../runtime/status.js';
import { type Clocks, requireTime } from '../runtime/time-waits.js';
import { encodeUint32, treePrefix } from '../storage/key-encoding.js';
import { type KeyRange, prefixRange, subtractRange } from '../storage/key-range.js';
import { staleSchema } from '../tablet/protocol.js';
import type { Peers } from '../transport/peers.js';
import type { Reader, ReadOptions } from './access.js';
import {
  type DatabaseVersion,
  type Definition,
  databaseKey,
  databaseRows,
  decodeDatabase,
  NextVersion,
} from './database-record.js';
import type { ReadWriteTransaction } from './read-write-transaction.js';
import { createSpan, lockActiveGroups, readSpans, reclaim } from './spans.js';
import { nextNumber, readAll, SystemTable } from './system-table.js';
import type { Transactions } from './transactions.js';

export type { DatabaseVersion, Definition };

/** Long enough for every group to prepare, so that nobody waits for the change before it takes effect. */
const CHANGE_DELAY_MICROS = 20_000;
const MAX_CACHED_VERSIONS = 2000;

const SCHEMA_CHANGED = method<number>('schema-changed');

/** Trees that are no longer in their schema, but can still be read in the past. */
const DROPPED_TREES = new SystemTable<{ database: number; tree: number; keptUntil: Timestamp }>('dropped-trees');

/** Lets a caller write its own system records atomically with a change. It runs again if that is retried. */
export type Alongside = (transaction: ReadWriteTransaction) => Promise<void> | void;

/** The trees that a schema change adds, and the schema that they are in. */
export type NewTrees = Pick<DatabaseVersion, 'database' | 'name' | 'descriptor' | 'trees'>;

export async function readDatabase(
  reader: Reader,
  name: string,
  options?: ReadOptions,
): Promise<DatabaseVersion | undefined> {
  const found = await readEvenIfStaged(reader, name, options);
  return found?.staged ? undefined : found;
}

export async function readEvenIfStaged(
  reader: Reader,
  name: string,
  options?: ReadOptions,
): Promise<DatabaseVersion | undefined> {
  const [value] = await reader.get([databaseKey(name)], options);
  return value && decodeDatabase(value);
}

export class Catalog {
  /** The parts of new trees that must be born in particular groups. The layer that knows policies replaces it. */
  reserveSpans: (transaction: ReadWriteTransaction, trees: NewTrees) => Promise<Span[]> = async () => [];
  private readonly newestById = new LRUCache<number, DatabaseVersion>({ max: MAX_CACHED_VERSIONS });
  private readonly newest = new LRUCache<string, DatabaseVersion>({ max: MAX_CACHED_VERSIONS });
  private readonly past = new LRUCache<string, DatabaseVersion>({ max: MAX_CACHED_VERSIONS });

  constructor(
    private readonly clocks: Clocks,
    private readonly peers: Peers,
    private readonly transactions: Transactions,
  ) {
    peers.handle(SCHEMA_CHANGED, (database) => this.forget(database));
  }

  /** The newest version that this server knows of. It may be out of date, and then groups will say so. */
  async cached(name: string, options?: ReadOptions): Promise<DatabaseVersion | undefined> {
    return this.newest.get(name) ?? this.latest(name, options);
  }

  /** The newest version, by a strong read. */
  async latest(name: string, options?: ReadOptions): Promise<DatabaseVersion | undefined> {
    const found = await readDatabase(this.transactions.snapshot(undefined), name, options);
    if (!found) this.newest.delete(name);
    return found && this.remember(found);
  }

  /** The version at `timestamp`, going by `known`. Undefined if the database is younger, or that is long forgotten. */
  async at(known: DatabaseVersion, timestamp: Timestamp, options?: ReadOptions): Promise<DatabaseVersion | undefined> {
    const version = known.versions.findLast((since) => since <= timestamp);
    if (version === undefined || version === known.version) return version && known;
    const cacheKey = `${known.database}@${version}`;
    const found =
      this.past.get(cacheKey) ??
      (await readDatabase(this.transactions.snapshot(undefined, timestamp), known.name, options));
    if (found) this.past.set(cacheKey, found);
    return found;
  }

  async list(namePrefix = ''): Promise<DatabaseVersion[]> {
    const rows = await readAll(this.transactions.snapshot(undefined), databaseRows(namePrefix));
    return rows.map(({ value }) => decodeDatabase(value)).filter(({ staged }) => !staged);
  }

  /** `define` gets the database's id, and runs again if the transaction is retried. */
  create(name: string, define: (database: number) => Definition, alongside?: Alongside): Promise<DatabaseVersion> {
    return this.change(0, alongside, async (transaction) => {
      const namesake = await readEvenIfStaged(transaction, name, { intent: 'update' });
      if (namesake) throw nameTaken(namesake);
      const database = await nextNumber(transaction, 'databases');
      return [{ database, name }, define(database)];
    });
  }

  /** Fails with `stale-schema` unless `base` is still the newest version. */
  alter(base: DatabaseVersion, definition: Definition, alongside?: Alongside): Promise<DatabaseVersion> {
    return this.change(CHANGE_DELAY_MICROS, alongside, async (transaction) => {
      if ((await readEvenIfStaged(transaction, base.name, { intent: 'update' }))?.version !== base.version) {
        this.forget(base.database);
        throw staleSchema();
      }
      const keptUntil = addMicros(requireTime(this.clocks.time).latest, base.retentionMicros);
      for (const tree of base.trees.filter((id) => !definition.trees.includes(id))) {
        DROPPED_TREES.put(transaction, `${base.database}/${tree}`, { database: base.database, tree, keptUntil });
      }
      return [base, definition];
    });
  }

  /** Erases the database with all its history. Returns whether it was there. */
  drop(name: string, alongside?: Alongside): Promise<boolean> {
    return this.erase(name, false, alongside);
  }

  dropStaged(name: string, alongside: Alongside): Promise<boolean> {
    return this.erase(name, true, alongside);
  }

  private async erase(name: string, staged: boolean, alongside: Alongside | undefined): Promise<boolean> {
    const { result } = await this.transactions.run(undefined, async (transaction) => {
      const found = await readEvenIfStaged(transaction, name, { intent: 'update' });
      if (!found || (found.staged ?? false) !== staged) return undefined;
      transaction.write({ key: databaseKey(name), value: null });
      await reclaim(transaction, encodeUint32(found.database));
      await alongside?.(transaction);
      return found;
    });
    if (result) this.announceChange(result.database);
    return result !== undefined;
  }

  /** Erases dropped trees whose retention is over. Any one server can run it now and then. */
  async reclaimDroppedTrees(): Promise<void> {
    for (const [name, { database, tree, keptUntil }] of await DROPPED_TREES.list(
      this.transactions.snapshot(undefined),
    )) {
      if (!this.clocks.time.after(keptUntil)) continue;
      await this.transactions.run(undefined, async (transaction) => {
        await reclaim(transaction, treePrefix(database, tree));
        DROPPED_TREES.delete(transaction, name);
      });
    }
  }

  /** Like `cached`, but by id, and it never asks. */
  known(database: number): DatabaseVersion | undefined {
    return this.newestById.get(database);
  }

  forget(database: number): void {
    this.newestById.delete(database);
    for (const [name, cached] of [...this.newest.entries()]) if (cached.database === database) this.newest.delete(name);
  }

  private async change(
    delayMicros: number,
    alongside: Alongside | undefined,
    prepare: (transaction: ReadWriteTransaction) => Promise<ConstructorParameters<typeof NextVersion>>,
  ): Promise<DatabaseVersion> {
    const write = async (transaction: ReadWriteTransaction): Promise<NextVersion> => {
      const [base, definition] = await prepare(transaction);
      const next = new NextVersion(base, definition);
      transaction.write(next.write);
      const spans = await readSpans(transaction, encodeUint32(base.database), { intent: 'check' });
      const added = definition.trees.filter((tree) => !base.trees?.includes(tree));
      if (added.length > 0) {
        const trees = { database: base.database, name: base.name, descriptor: definition.descriptor, trees: added };
        await placeTrees(transaction, trees, await this.reserveSpans(transaction, trees), spans);
      }
      for (const group of new Set(spans.map((span) => span.group))) {
        transaction.direct(group, { kind: 'change-schema', lineage: next.lineage });
      }
      await alongside?.(transaction);
      return next;
    };
    const { result, timestamp } = await this.transactions.run(undefined, write, { delayMicros });
    const changed = result.committedAt(timestamp);
    this.announceChange(changed.database);
    return changed.staged ? changed : this.remember(changed);
  }

  /** Only saves the other servers a refused request. */
  private announceChange(database: number): void {
    this.forget(database);
    for (const { id } of this.peers.alive) this.peers.notify(id, SCHEMA_CHANGED, database);
  }

  private remember(version: DatabaseVersion): DatabaseVersion {
    const known = this.newest.get(version.name);
    if (known?.version === version.version) return known;
    if (!known || known.version < version.version) {
      this.newest.set(version.name, version);
      this.newestById.set(version.database, version);
    }
    return version;
  }
}

function nameTaken({ name, staged }: DatabaseVersion): StatusError {
  const why = staged ? '. It is being restored; if that restore has died, the name is free within two minutes.' : '';
  return new StatusError('ALREADY_EXISTS', `Database already exists: ${name}${why}`);
}

/** Gives what is not `reserved` of each tree to the open group that has the least of the database. Adds to `spans`. */
async function placeTrees(
  transaction: ReadWriteTransaction,
  { database, trees }: NewTrees,
  reserved: readonly Span[],
  spans: Span[],
): Promise<void> {
  const open = (await lockActiveGroups(transaction)).filter(({ policy }) => policy === undefined);
  // Databases start at different groups, so that their first tables do not pile up.
  const inTurn = open.map((_, i) => present(open[(i + database) % open.length], 'group').id);
  const spansIn = (group: GroupId): number => spans.filter((span) => span.group === group).length;
  const create = (span: Span): void => {
    createSpan(transaction, span);
    spans.push(span);
  };
  reserved.forEach(create);
  for (const tree of trees) {
    const [group] = inTurn.toSorted((a, b) => spansIn(a) - spansIn(b));
    if (group === undefined) throw new StatusError('FAILED_PRECONDITION', 'No group is open to new tables.');
    const unreserved = reserved.reduce<KeyRange[]>(subtractRange, [prefixRange(treePrefix(database, tree))]);
    for (const range of unreserved) create({ ...range, group });
  }
}
