/**
 * The state machine that a group's log drives. Applying a command changes memory at once and adds to a `Batch`, which
 * is then stored atomically with the applied index. Until it is, `pending` keeps reads away from what it changes.
 */
import { addMicros, EPOCH, latestOf, type Timestamp } from '../../timemaster/timestamp.js';
import type { Operation } from '../storage/engine.js';
import type { Key, KeyRange } from '../storage/key-range.js';
import { contains } from '../storage/key-range.js';
import type { Area, DataSpace } from '../storage/layout.js';
import { decodeRecord, encodeRecord } from '../storage/records.js';
import type { Store } from '../storage/store.js';
import { type Version, Versions } from '../storage/versions.js';
import { type StoredRow, stampWrite } from '../storage/write.js';
import {
  type Announcement,
  beginOf,
  type Changes,
  type Command,
  databaseChangedBy,
  type Prepared,
  type TransactionId,
} from './commands.js';
import { Holdings, type StoredHoldings } from './holdings.js';
import { Outcomes } from './outcomes.js';
import { PendingWrites } from './pending-writes.js';

export class Batch {
  readonly versions: Version[] = [];
  readonly operations: Operation[] = [];
  readonly afterStored: (() => void)[] = [];
  erase: KeyRange | undefined;
  forgetBefore = EPOCH;
}

/** The first character of a key in the state area. */
const APPLIED = 'a';
const ANNOUNCEMENT = 'c';
const HOLDINGS = 'h';
const NOTE = 'n';
const PREPARED = 'p';

export class TabletState {
  /** Stored, and readable, up to here. */
  applied = 0;
  /** No later log entry commits or prepares at or below this, but for transactions that are prepared already. */
  highestTimestamp = EPOCH;
  holdings = new Holdings();
  readonly prepared = new Map<TransactionId, Prepared & { readonly unblockReads: () => void }>();
  readonly unannounced = new Map<TransactionId, Announcement>();
  readonly notes = new Map<string, unknown>();
  readonly pending = new PendingWrites();
  readonly versions: Versions;
  readonly outcomes: Outcomes;
  private readonly area: Area;
  private highestInBatch = EPOCH;

  private constructor(
    private readonly store: Store,
    space: DataSpace,
  ) {
    this.area = space.area('state');
    this.versions = new Versions(store, space);
    this.outcomes = new Outcomes(store, space);
  }

  static async load(store: Store, space: DataSpace): Promise<TabletState> {
    const state = new TabletState(store, space);
    for (const { key, value } of await store.all(state.area.all)) state.restore(state.area.suffixOf(key), value);
    await state.outcomes.load();
    return state;
  }

  /** Stores what a group owns before its first entry. Every founder must be given the same. */
  static async found(
    store: Store,
    space: DataSpace,
    holdings: StoredHoldings,
    rows: readonly StoredRow[],
  ): Promise<void> {
    const state = new TabletState(store, space);
    state.holdings = new Holdings(holdings);
    const operations = await state.versions.add(rows.map((row) => ({ ...row, timestamp: EPOCH })));
    await store.write([...operations, state.holdingsOperation()]);
  }

  apply(command: Command, batch: Batch): void {
    switch (command.kind) {
      case 'commit':
        return this.commit(command, batch);
      case 'abort':
        batch.operations.push(this.outcomes.record(command.id, null));
        return;
      case 'forgotten':
        batch.forgetBefore = latestOf(batch.forgetBefore, addMicros(beginOf(command.id), 1));
        return;
      case 'announced':
        for (const id of command.ids) if (this.unannounced.delete(id)) this.put(batch, ANNOUNCEMENT + id, undefined);
        return;
      case 'prepare':
        this.addPrepared(command);
        // A schema change's timestamp lies ahead, and others may still commit below it.
        if (databaseChangedBy(command) === undefined)
          this.highestInBatch = latestOf(this.highestInBatch, command.timestamp);
        return this.put(batch, PREPARED + command.id, command);
      case 'resolve':
        return this.resolve(command.id, command.timestamp, batch);
      case 'begin-import':
        if (this.holdings.isVacant(command.range)) this.holdings.imports.set(command.move, command.range);
        return this.storeHoldings(batch);
      case 'import':
        if (this.holdings.imports.has(command.move))
          for (const version of command.versions) batch.versions.push(version);
        return;
      case 'abandon-import':
        this.holdings.abandonImport(command.move);
        return this.storeHoldings(batch);
      case 'purge':
        batch.erase = command.range;
        this.holdings.purged(command.range);
        return this.storeHoldings(batch);
      case 'note':
        this.notes.set(command.name, command.value);
        return this.put(batch, NOTE + command.name, command.value);
    }
  }

  /** Makes `batch` readable, as the effect of all entries up to `index`. */
  async storeBatch(batch: Batch, index: number): Promise<void> {
    if (batch.erase)
      for await (const operations of this.versions.erase(batch.erase)) await this.store.write(operations);
    const rows = await this.versions.add(batch.versions);
    const highest = latestOf(this.highestTimestamp, this.highestInBatch);
    this.put(batch, APPLIED, [index, highest]);
    // Made only now, or it could overwrite a later horizon that collection has stored meanwhile.
    if (batch.forgetBefore > EPOCH) batch.operations.push(this.outcomes.forgetBefore(batch.forgetBefore));
    await this.store.write(rows.concat(batch.operations));
    this.applied = index;
    this.highestTimestamp = highest;
    for (const callback of batch.afterStored) callback();
  }

  holdingsOperation(): Operation {
    return { key: this.area.key(HOLDINGS), value: encodeRecord(this.holdings.toStored()) };
  }

  private restore(name: Key, bytes: Uint8Array): void {
    switch (name[0]) {
      case APPLIED:
        [this.applied, this.highestTimestamp] = decodeRecord<[number, Timestamp]>(bytes);
        break;
      case ANNOUNCEMENT:
        this.unannounced.set(name.slice(1), decodeRecord(bytes));
        break;
      case HOLDINGS:
        this.holdings = new Holdings(decodeRecord(bytes));
        break;
      case NOTE:
        this.notes.set(name.slice(1), decodeRecord(bytes));
        break;
      case PREPARED:
        this.addPrepared(decodeRecord(bytes));
    }
  }

  private commit(commit: Changes & Announcement, batch: Batch): void {
    const { id, timestamp, participants } = commit;
    this.applyChanges(commit, timestamp, batch);
    batch.operations.push(this.outcomes.record(id, timestamp));
    if (participants.length === 0) return;
    this.unannounced.set(id, { id, timestamp, participants });
    this.put(batch, ANNOUNCEMENT + id, this.unannounced.get(id));
  }

  private addPrepared(prepared: Prepared): void {
    this.prepared.set(prepared.id, { unblockReads: this.pending.add(prepared, prepared.timestamp), ...prepared });
  }

  private resolve(id: TransactionId, timestamp: Timestamp | null, batch: Batch): void {
    const prepared = this.prepared.get(id);
    if (!prepared) return;
    // A commit below the prepare's timestamp was of an earlier prepare, and this one is a late copy of that request.
    if (timestamp !== null && timestamp >= prepared.timestamp) this.applyChanges(prepared, timestamp, batch);
    this.prepared.delete(id);
    this.put(batch, PREPARED + id, undefined);
    batch.afterStored.push(prepared.unblockReads);
  }

  private applyChanges({ writes, directives }: Changes, timestamp: Timestamp, batch: Batch): void {
    this.highestInBatch = latestOf(this.highestInBatch, timestamp);
    for (const write of writes) {
      const { key, value } = stampWrite(write, timestamp);
      // A key that waited for its timestamp was sent to every group that it might fall in.
      if (write.stamps?.within?.some((range) => contains(range, key)) ?? true)
        batch.versions.push({ key, value, timestamp });
    }
    if (directives.length === 0) return;
    this.holdings.apply(directives, timestamp);
    this.storeHoldings(batch);
  }

  private storeHoldings(batch: Batch): void {
    batch.operations.push(this.holdingsOperation());
  }

  private put(batch: Batch, name: Key, record: unknown): void {
    batch.operations.push({ key: this.area.key(name), value: record === undefined ? null : encodeRecord(record) });
  }
}
