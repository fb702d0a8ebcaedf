/** Writes rows for DML and mutations alike, keeping indexes and constraints true. */
import { StatusError } from '../../runtime/status.js';
import type { Key } from '../../storage/key-range.js';
import type { StoredRow } from '../../storage/write.js';
import type { Index, Table } from '../objects.js';
import type { Row } from '../rows/cell.js';
import { describeKey } from '../rows/describe.js';
import { encodeKey, type KeySet, keyCellsOf } from '../rows/keys.js';
import type { Prefix } from '../rows/lookup.js';
import type { WriteContext } from './context.js';
import { DeferredChecks } from './deferred-checks.js';
import { Deletion } from './deletion.js';
import { givenKey, type PartialRow, partialRow, RowBuilder } from './row-builder.js';
import { checkedKey, RowStore } from './row-store.js';
import { parentMissing, rowExists, rowMissing } from './violations.js';
import { checkColumnList, isBlind, type WriteRequest } from './write-request.js';

export interface WrittenRow {
  readonly action: 'INSERT' | 'UPDATE';
  readonly row: Row;
}

interface Target {
  readonly partial: PartialRow;
  readonly keyCells: Prefix;
  readonly key: Key;
  /** Present if the parent row must be shown to exist. */
  readonly parentKey: Key | undefined;
}

/** A request whose keys are known, so that its reads can share a round trip with those of others. */
export interface PlannedWrite {
  readonly request: WriteRequest;
  readonly builder: RowBuilder;
  readonly targets: readonly Target[];
  readonly blind: boolean;
}

/**
 * One serves one DML statement, or one commit's mutations: any number of writes and deletes, one at a time, and
 * then `finish`. If a call throws, what was written must be taken back, as `Writer.atomically` does.
 */
export class RowWriter {
  private readonly store: RowStore;
  private readonly checks: DeferredChecks;

  constructor(private readonly context: WriteContext) {
    this.store = new RowStore(context);
    this.checks = new DeferredChecks(context, this.store);
  }

  get mutationCount(): number {
    return this.store.mutationCount;
  }

  /** Saves reading again the rows that the statement has just read with intent `check` or `update`. */
  remember(rows: readonly StoredRow[]): void {
    for (const { key, value } of rows) this.store.remember(key, value);
  }

  /** Returns the rows as written, without those that `insert-or-ignore` passed over. */
  async write(request: WriteRequest): Promise<WrittenRow[]> {
    // The caller is told whether each row was inserted or updated, which a blind write does not find out.
    const planned = { ...(await this.plan(request)), blind: false };
    await this.prefetch([planned]);
    return this.apply(planned);
  }

  async delete(table: Table, keySet: KeySet): Promise<void> {
    this.store.count(keySet.all ? 1 : (keySet.keys?.length ?? 0) + (keySet.ranges?.length ?? 0));
    await new Deletion(this.context, this.store, this.checks).run(table, keySet);
  }

  /** Gives a row that exists its entries in indexes that are being built. */
  backfill(indexes: readonly Index[], row: Row): void {
    for (const index of indexes) if (this.store.putEntry(index, row)) this.checks.noteIndexKey(index, row);
  }

  /** Checks CHECK constraints, unique indexes and foreign keys. */
  finish(): Promise<void> {
    return this.checks.verify();
  }

  async plan(request: WriteRequest): Promise<PlannedWrite> {
    const { kind, table, columns, rows } = request;
    const builder = new RowBuilder(this.context, table);
    checkColumnList(request, builder.rules);
    this.store.count(rows.length * Math.max(columns.length, 1));
    const parent = kind !== 'update' && table.upkeep.onParentDelete ? table.parent : undefined;
    const targets: Target[] = [];
    for (const cells of rows) {
      await this.store.pace();
      const partial = partialRow(table, columns, cells);
      if (builder.lacksKey(partial)) await builder.computeKey(partial);
      const keyCells = givenKey(table, partial);
      const parentKey = parent && encodeKey(parent, keyCells.slice(0, parent.keyColumns.length));
      targets.push({ partial, keyCells, key: checkedKey(table, keyCells), parentKey });
    }
    return { request, builder, targets, blind: isBlind(request) };
  }

  /** Reads the rows that some writes will replace, and their parents, in one round trip. */
  async prefetch(writes: readonly PlannedWrite[]): Promise<void> {
    const replaced = new Set<Key>();
    const parents: Key[] = [];
    for (const { targets, blind } of writes) {
      for (const { key, parentKey } of targets) {
        if (!blind) replaced.add(key);
        if (parentKey && !replaced.has(parentKey)) parents.push(parentKey);
      }
    }
    if (replaced.size + parents.length === 0) return;
    await Promise.all([this.store.load([...replaced], 'update'), this.store.load(parents, 'check')]);
  }

  /** The write must have been prefetched. */
  async apply({ request: { kind, table }, builder, targets, blind }: PlannedWrite): Promise<WrittenRow[]> {
    if (kind === 'replace' && table.upkeep.children.length + table.upkeep.referencedBy.length > 0) {
      const keys = targets.map(({ keyCells }) => keyCells);
      await new Deletion(this.context, this.store, this.checks).run(table, { keys });
    }
    const written: WrittenRow[] = [];
    for (const { partial, keyCells, key, parentKey } of targets) {
      await this.store.pace();
      const old = blind ? undefined : this.store.rowAt(table, key);
      if (old && kind === 'insert-or-ignore') continue;
      if (old && kind === 'insert') throw rowExists(table, keyCells);
      if (!old && kind === 'update') throw rowMissing(table, keyCells);
      const row = await builder.build(partial, kind === 'replace' ? undefined : old);
      if (parentKey && !this.store.exists(parentKey)) throw parentMissing(table, keyCells);
      if (builder.rules.generated.length > 0) checkKeyUnchanged(table, key, row, keyCells);
      for (const index of this.store.put(table, old, row)) this.checks.noteIndexKey(index, row);
      this.checks.noteChange(table, key, old, row);
      written.push({ action: old ? 'UPDATE' : 'INSERT', row });
    }
    return written;
  }
}

function checkKeyUnchanged(table: Table, key: Key, row: Row, keyCells: Prefix): void {
  if (encodeKey(table, keyCellsOf(table, row)) === key) return;
  throw new StatusError(
    'FAILED_PRECONDITION',
    `The write would change the generated primary key of row ${describeKey(table, keyCells)} in table ${table.name}.`,
  );
}
