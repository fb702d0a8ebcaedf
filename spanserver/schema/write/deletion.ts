/** Deletes rows, with the interleaved children and the referencing rows that cascade from them. */
import { tableOf } from '../../storage/key-encoding.js';
import { type Key, type KeyRange, prefixRange } from '../../storage/key-range.js';
import type { StoredRow } from '../../storage/write.js';
import type { ReadOptions } from '../../transaction/access.js';
import type { ForeignKey, Relation, Table } from '../objects.js';
import type { Cell, Row } from '../rows/cell.js';
import { checkKeyLength, encodeKey, fromKey, type KeySet, keyCellsOf, keySetRanges } from '../rows/keys.js';
import { keysWithPrefixes, type Prefix } from '../rows/lookup.js';
import { fetchRanges } from '../rows/read.js';
import { wholeDecoder } from '../rows/row-decoder.js';
import type { WriteContext } from './context.js';
import { type DeferredChecks, referenceValues } from './deferred-checks.js';
import type { RowStore } from './row-store.js';
import { childRemains } from './violations.js';

export class Deletion {
  private readonly deleted = new Set<Key>();
  /** Referenced values that are gone, and whose referencing rows have yet to follow. */
  private readonly cascades = new Map<ForeignKey, Prefix[]>();
  private readonly readOptions: ReadOptions;

  constructor(
    private readonly context: WriteContext,
    private readonly store: RowStore,
    private readonly checks: DeferredChecks,
  ) {
    this.readOptions = { intent: 'update', cancellation: context.cancellation };
  }

  async run(table: Table, keySet: KeySet): Promise<void> {
    await this.deleteFrom(table, keySet);
    // A Map's iterator also visits what is added on the way, so chains of any length need no recursion.
    for (const [foreignKey, values] of this.cascades) {
      this.cascades.delete(foreignKey);
      const keys = await this.referencingKeys(foreignKey, values);
      await this.deleteFrom(foreignKey.referencing.table, { keys });
    }
  }

  private async deleteFrom(table: Table, keySet: KeySet): Promise<void> {
    const hasChildren = table.upkeep.children.length > 0;
    if (!hasChildren && !keySet.all && !keySet.ranges?.length) return this.deleteKeys(table, keySet.keys ?? []);
    const ranges = keySetRanges(table, keySet, hasChildren ? rowWithDescendants : undefined);
    for await (const page of fetchRanges(this.context.writer, ranges, this.readOptions)) {
      for (const stored of page) {
        await this.store.pace();
        if (tableOf(stored.key) === table.id) this.deleteStored(table, stored);
        else if (hasChildren) this.deleteIfOrphaned(stored);
      }
    }
  }

  /** Without indexes, nothing depends on what the rows held, so they are not read. */
  private async deleteKeys(table: Table, keys: readonly Prefix[]): Promise<void> {
    for (const cells of keys) checkKeyLength(table, cells.length, 'key');
    const targets = keys.map((cells) => ({ cells, key: encodeKey(table, cells) }));
    const blind = table.upkeep.indexes.length === 0;
    if (!blind)
      await this.store.load(
        targets.map(({ key }) => key),
        'update',
      );
    for (const { cells, key } of targets) {
      await this.store.pace();
      const old = blind ? rowWithOnlyKey(table, cells) : this.store.rowAt(table, key);
      if (old) this.deleteRow(table, key, old);
    }
  }

  /** A scan meets a row after its parent, and among rows of indexes and dropped tables. */
  private deleteIfOrphaned(stored: StoredRow): void {
    const child = this.context.schema.relations.get(tableOf(stored.key));
    if (child?.kind !== 'table' || !child.parent || !child.upkeep.onParentDelete) return;
    const parentKey = fromKey(child, stored.key).slice(0, child.parent.keyColumns.length);
    if (!this.deleted.has(encodeKey(child.parent, parentKey))) return;
    if (child.upkeep.onParentDelete === 'NO ACTION') throw childRemains(child.parent, child, parentKey);
    this.deleteStored(child, stored);
  }

  private deleteStored(table: Table, { key, value }: StoredRow): void {
    this.deleteRow(table, key, wholeDecoder(table).decodeCells(key, value));
  }

  private deleteRow(table: Table, key: Key, old: Row): void {
    this.store.remove(table, keyCellsOf(table, old), old);
    this.checks.noteChange(table, key, old, undefined);
    if (table.upkeep.children.length > 0) this.deleted.add(key);
    for (const foreignKey of table.upkeep.referencedBy) {
      const values = foreignKey.definition.onDelete === 'CASCADE' && referenceValues(foreignKey.referenced, old);
      if (!values) continue;
      const waiting = this.cascades.get(foreignKey);
      if (waiting) waiting.push(values);
      else this.cascades.set(foreignKey, [values]);
    }
  }

  private async referencingKeys({ referencing }: ForeignKey, values: readonly Prefix[]): Promise<Prefix[]> {
    const { table, lookup } = referencing;
    const places = table.keyColumns.map(({ column }) => lookup.keyColumns.findIndex((part) => part.column === column));
    const keys: Prefix[] = [];
    for await (const found of keysWithPrefixes(this.context.writer, lookup, values, this.readOptions)) {
      this.store.count(1);
      keys.push(places.map((place) => found[place] ?? null));
    }
    return keys;
  }
}

function rowWithDescendants(table: Relation, key: Prefix): KeyRange {
  return prefixRange(encodeKey(table, key));
}

function rowWithOnlyKey(table: Table, key: Prefix): Cell[] {
  return table.upkeep.columns.map(({ keyPosition }) => (keyPosition === undefined ? null : (key[keyPosition] ?? null)));
}
