/** From the values of key columns to stored keys and ranges. Values must already have their columns' types. */
import { present } from '../../runtime/invariant.js';
import { StatusError } from '../../runtime/status.js';
import {
  COMMIT_TIMESTAMP,
  type DecodedKey,
  decodeKey,
  encodeKeyPart,
  type KeyPart,
} from '../../storage/key-encoding.js';
import {
  type Key,
  type KeyRange,
  normalizeRanges,
  pointRange,
  prefixEnd,
  prefixRange,
} from '../../storage/key-range.js';
import type { Relation } from '../objects.js';
import { asBuffer } from '../values/bytes.js';
import type { SqlType, Value } from '../values/types.js';
import type { Cell, Row } from './cell.js';

/** One end of a range: the first few key columns, or all. A closed bound takes in every key that starts with them. */
export interface KeyBound {
  readonly values: readonly Value[];
  readonly closed: boolean;
}

/** `start` comes first in key order, so on a DESC column it is the greater value. */
export interface KeyInterval {
  readonly start: KeyBound;
  readonly end: KeyBound;
}

export interface KeySet {
  readonly keys?: readonly (readonly Cell[])[] | undefined;
  readonly ranges?: readonly KeyInterval[] | undefined;
  readonly all?: boolean | undefined;
}

/** The stored key for all of a relation's key columns; for fewer, what all keys with those values start with. */
export function encodeKey(relation: Relation, cells: readonly Cell[]): Key {
  const { keyColumns, keyMarkers } = relation;
  let key = keyMarkers[0] as Key;
  for (let i = 0; i < cells.length; i++) {
    const { column, descending } = present(keyColumns[i], 'key column');
    key += encodeKeyPart(toKeyPart(cells[i] ?? null, column.type), descending) + keyMarkers[i + 1];
  }
  return key;
}

export function keyCellsOf(relation: Relation, row: Row): Cell[] {
  return relation.keyColumns.map(({ column }) => row[column.position] ?? null);
}

function toKeyPart(cell: Cell, type: SqlType): KeyPart {
  return type.kind === 'DATE' && cell !== null ? BigInt(cell as number) : (cell as KeyPart);
}

export function fromKeyPart(part: DecodedKey['parts'][number], type: SqlType): Cell {
  if (part === null || part === COMMIT_TIMESTAMP) return part;
  if (type.kind === 'DATE') return Number(part);
  return type.kind === 'STRING' || type.kind === 'UUID' ? asBuffer(part as Uint8Array).toString() : part;
}

/** The inverse of `encodeKey`, for a whole key. */
export function fromKey(relation: Relation, key: Key): Cell[] {
  const { parts } = decodeKey(key);
  return relation.keyColumns.map(({ column }, i) => fromKeyPart(parts[i] ?? null, column.type));
}

/** The rows whose key starts with `cells`. With none, the whole relation; with all, one row without its children. */
export function rangeWithPrefix(relation: Relation, cells: readonly Cell[]): KeyRange {
  const key = encodeKey(relation, cells);
  return cells.length === relation.keyColumns.length ? pointRange(key) : prefixRange(key);
}

/** It may be empty, with its start at or after its end. */
export function rangeBetween(relation: Relation, { start, end }: KeyInterval): KeyRange {
  const startKey = encodeKey(relation, start.values);
  const endKey = encodeKey(relation, end.values);
  return { start: start.closed ? startKey : prefixEnd(startKey), end: end.closed ? prefixEnd(endKey) : endKey };
}

/** Sorted and disjoint. */
export function keySetRanges(
  relation: Relation,
  { keys = [], ranges = [], all }: KeySet,
  rangeOfKey: (relation: Relation, key: readonly Cell[]) => KeyRange = rangeWithPrefix,
): KeyRange[] {
  for (const key of keys) checkKeyLength(relation, key.length, 'key');
  for (const { start, end } of ranges) {
    checkKeyLength(relation, Math.max(start.values.length, end.values.length), 'prefix');
  }
  if (all) return [rangeOfKey(relation, [])];
  return normalizeRanges([
    ...keys.map((key) => rangeOfKey(relation, key)),
    ...ranges.map((range) => rangeBetween(relation, range)),
  ]);
}

/** A key names every column of a primary key, or every declared column of an index. A prefix may stop sooner. */
export function checkKeyLength(relation: Relation, length: number, use: 'key' | 'prefix'): void {
  const expected = relation.kind === 'index' ? relation.declaredKeyLength : relation.keyColumns.length;
  if (length <= relation.keyColumns.length && (use === 'prefix' || length >= expected)) return;
  throw new StatusError(
    'FAILED_PRECONDITION',
    `Wrong number of key parts for ${relation.name}. Expected ${expected} key parts, found ${length} key parts.`,
  );
}
