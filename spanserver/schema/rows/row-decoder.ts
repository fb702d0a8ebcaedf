/** From stored keys and values back to the columns that a reader wants. */
import { StatusError } from '../../runtime/status.js';
import { COMMIT_TIMESTAMP, decodeKey, tableOf } from '../../storage/key-encoding.js';
import type { Key } from '../../storage/key-range.js';
import type { StoredRow } from '../../storage/write.js';
import type { Column, Relation, Table } from '../objects.js';
import type { SqlType, Value } from '../values/types.js';
import type { Cell } from './cell.js';
import { fromKeyPart } from './keys.js';
import { type CellSlot, decodeCells } from './row-format.js';

interface Field {
  readonly name: string;
  readonly type: SqlType;
  readonly columnId: number;
  /** Its place in the relation's key, or -1 if it is in the value. */
  readonly keyPosition: number;
}

/** What to decode, as plain data, so that it can be sent to the replica that holds the rows. */
export interface RowShape {
  readonly relationId: number;
  readonly relationName: string;
  readonly fields: readonly Field[];
}

/** `columns` are any of `relation.columns`, in any order. */
export function rowShape(relation: Relation, columns: readonly Column[]): RowShape {
  return {
    relationId: relation.id,
    relationName: relation.name,
    fields: columns.map((column) => ({
      name: column.name,
      type: column.type,
      columnId: column.id,
      keyPosition: relation.keyColumns.findIndex((part) => part.column === column),
    })),
  };
}

export class RowDecoder {
  private readonly nulls: readonly Cell[];
  private readonly keySlots: (CellSlot & { readonly keyPosition: number })[] = [];
  private readonly valueSlots: (CellSlot | undefined)[] = [];
  /** For a column that is wanted twice. */
  private readonly copies: { readonly from: number; readonly to: number }[] = [];

  constructor(private readonly shape: RowShape) {
    this.nulls = shape.fields.map(() => null);
    shape.fields.forEach(({ type, columnId, keyPosition }, position) => {
      const earlier = this.valueSlots[columnId];
      if (keyPosition >= 0) this.keySlots.push({ position, type, keyPosition });
      else if (earlier) this.copies.push({ from: earlier.position, to: position });
      else this.valueSlots[columnId] = { position, type };
    });
  }

  /** False for the rows of interleaved relatives, which a scan meets too. */
  owns(key: Key): boolean {
    return tableOf(key) === this.shape.relationId;
  }

  /** The rows of a scanned page that belong to the relation. */
  decodePage(page: readonly StoredRow[]): Value[][] {
    const rows: Value[][] = [];
    for (const { key, value } of page) if (this.owns(key)) rows.push(this.decode(key, value));
    return rows;
  }

  /** @throws StatusError if a wanted cell is waiting for this transaction's commit timestamp. */
  decode(key: Key, value: Uint8Array): Value[] {
    const cells = this.decodeCells(key, value);
    const pending = cells.indexOf(COMMIT_TIMESTAMP);
    if (pending >= 0) throw pendingTimestampError(this.shape.relationName, this.shape.fields[pending]?.name ?? '');
    return cells as Value[];
  }

  decodeCells(key: Key, value: Uint8Array): Cell[] {
    const cells = this.nulls.slice();
    if (this.keySlots.length > 0) {
      const { parts } = decodeKey(key);
      for (const { position, type, keyPosition } of this.keySlots) {
        cells[position] = fromKeyPart(parts[keyPosition] ?? null, type);
      }
    }
    if (this.valueSlots.length > 0) decodeCells(value, this.valueSlots, cells);
    for (const { from, to } of this.copies) cells[to] = cells[from] ?? null;
    return cells;
  }
}

const wholeDecoders = new WeakMap<Table, RowDecoder>();

/** Decodes a table's whole `Row`. */
export function wholeDecoder(table: Table): RowDecoder {
  let decoder = wholeDecoders.get(table);
  if (!decoder) {
    decoder = new RowDecoder(rowShape(table, table.upkeep.columns));
    wholeDecoders.set(table, decoder);
  }
  return decoder;
}

export function pendingTimestampError(relationName: string, columnName: string): StatusError {
  return new StatusError(
    'INVALID_ARGUMENT',
    `Column ${relationName}.${columnName} cannot be accessed because it, or its associated index, has a pending CommitTimestamp.`,
  );
}
