/** The rows that one statement or commit touches: read at most once, and written together with their index entries. */
import { invariant } from '../../runtime/invariant.js';
import { yieldTurn } from '../../runtime/runtime.js';
import { StatusError } from '../../runtime/status.js';
import type { Key } from '../../storage/key-range.js';
import type { Write } from '../../storage/write.js';
import { MAX_KEY_BYTES, MAX_MUTATIONS } from '../limits.js';
import type { Column, Index, Relation, Table } from '../objects.js';
import { type Cell, hasCommitTimestamp, type Row } from '../rows/cell.js';
import { encodeKey, keyCellsOf } from '../rows/keys.js';
import { wholeDecoder } from '../rows/row-decoder.js';
import { cellBytes, encodeCells } from '../rows/row-format.js';
import type { WriteContext } from './context.js';

/** A few milliseconds of work. */
const ROWS_PER_TURN = 500;

type RowWrite = Write & { readonly value: Uint8Array };

export class RowStore {
  /** As Spanner counts them: a column written, a key or range deleted, and the same again in each index. */
  mutationCount = 0;
  private rowsThisTurn = 0;
  /** `null` is a row that is known not to exist. */
  private readonly known = new Map<Key, Uint8Array | null>();

  constructor(private readonly context: WriteContext) {}

  async load(keys: readonly Key[], intent: 'check' | 'update'): Promise<void> {
    const unknown = [...new Set(keys.filter((key) => !this.known.has(key)))];
    if (unknown.length === 0) return;
    const values = await this.context.writer.get(unknown, { intent, cancellation: this.context.cancellation });
    unknown.forEach((key, i) => {
      this.remember(key, values[i] ?? null);
    });
  }

  remember(key: Key, value: Uint8Array | null): void {
    if (!this.known.has(key)) this.known.set(key, value);
  }

  exists(key: Key): boolean {
    return this.valueAt(key) !== null;
  }

  rowAt(table: Table, key: Key): Row | undefined {
    const value = this.valueAt(key);
    return value ? wholeDecoder(table).decodeCells(key, value) : undefined;
  }

  /** Returns the indexes in which the row has a key that it did not have before. */
  put(table: Table, old: Row | undefined, row: Row): Index[] {
    const write = encodeRow(table, table.upkeep.valueColumns, row);
    this.context.writer.write(write);
    this.known.set(write.key, write.value);
    return table.upkeep.indexes.filter((index) => this.updateEntry(index, old, row));
  }

  /** Returns false if the index filters the row out. */
  putEntry(index: Index, row: Row): boolean {
    return this.updateEntry(index, undefined, row);
  }

  /** `old` is needed only if the table has indexes. */
  remove(table: Table, keyCells: readonly Cell[], old: Row | undefined): void {
    const deletion = deletionOf(table, keyCells);
    this.context.writer.write(deletion);
    this.known.set(deletion.key, null);
    for (const index of table.upkeep.indexes) this.updateEntry(index, old, undefined);
  }

  count(mutations: number): void {
    this.mutationCount += mutations;
    if (this.mutationCount <= MAX_MUTATIONS) return;
    throw new StatusError(
      'INVALID_ARGUMENT',
      `The transaction contains too many mutations. Each column written and each key or range deleted counts, in the table and in its indexes. Write fewer rows at a time, or use Partitioned DML. (Maximum number: ${MAX_MUTATIONS})`,
    );
  }

  /** Called once for each row. Now and then it gives a promise to wait for, so that the server keeps answering. */
  pace(): Promise<void> | undefined {
    if (++this.rowsThisTurn < ROWS_PER_TURN) return undefined;
    this.rowsThisTurn = 0;
    this.context.cancellation?.throwIfCancelled();
    return yieldTurn(this.context.services.runtime);
  }

  private valueAt(key: Key): Uint8Array | null {
    const value = this.known.get(key);
    invariant(value !== undefined, 'a row is loaded before it is looked at');
    return value;
  }

  /** Returns whether the row's entry has a new key. */
  private updateEntry(index: Index, old: Row | undefined, row: Row | undefined): boolean {
    const oldKey = old && isIndexed(index, old) ? deletionOf(index, keyCellsOf(index, old)) : undefined;
    const entry = row && isIndexed(index, row) ? encodeRow(index, index.valueColumns, row) : undefined;
    const moved = oldKey?.key !== entry?.key;
    if (oldKey && moved) {
      this.count(1);
      this.context.writer.write(oldKey);
    }
    if (entry && (moved || index.valueColumns.some(({ position }) => !Object.is(old?.[position], row?.[position])))) {
      this.count(index.declaredKeyLength + index.valueColumns.length);
      this.context.writer.write(entry);
    }
    return moved && entry !== undefined;
  }
}

function isIndexed(index: Index, row: Row): boolean {
  return index.nullFilteredColumns.every(({ position }) => row[position] !== null);
}

function encodeRow(relation: Relation, valueColumns: readonly Column[], row: Row): RowWrite {
  const keyCells = keyCellsOf(relation, row);
  const key = checkedKey(relation, keyCells);
  const { value, stampOffsets } = encodeCells(valueColumns, row);
  const inKey = hasCommitTimestamp(keyCells);
  return inKey || stampOffsets.length > 0 ? { key, value, stamps: { inKey, inValue: stampOffsets } } : { key, value };
}

function deletionOf(relation: Relation, keyCells: readonly Cell[]): Write {
  const key = encodeKey(relation, keyCells);
  return hasCommitTimestamp(keyCells)
    ? { key, value: null, stamps: { inKey: true, inValue: [] } }
    : { key, value: null };
}

/** The key of a row about to be written. */
export function checkedKey(relation: Relation, keyCells: readonly Cell[]): Key {
  let bytes = 0;
  relation.keyColumns.forEach(({ column }, i) => {
    bytes += cellBytes(keyCells[i] ?? null, column.type);
  });
  if (bytes <= MAX_KEY_BYTES) return encodeKey(relation, keyCells);
  throw new StatusError(
    'INVALID_ARGUMENT',
    `Number of bytes for key of ${relation.kind} ${relation.name} is ${bytes} which exceeds the maximum of ${MAX_KEY_BYTES}.`,
  );
}
