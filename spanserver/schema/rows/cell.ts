import { COMMIT_TIMESTAMP } from '../../storage/key-encoding.js';
import type { Value } from '../values/types.js';

/** What a column holds inside a transaction: a value, or the commit timestamp to come. */
export type Cell = Value | typeof COMMIT_TIMESTAMP;

/** A table's cells, indexed by `Column.position`. */
export type Row = readonly Cell[];

export function cellsOf(row: Row, columns: readonly { readonly position: number }[]): Cell[] {
  return columns.map(({ position }) => row[position] ?? null);
}

export function hasCommitTimestamp(cells: readonly Cell[]): boolean {
  return cells.includes(COMMIT_TIMESTAMP);
}
