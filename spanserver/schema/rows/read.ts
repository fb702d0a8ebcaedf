/** The Read API: some columns of a table or index, by key. */
import { StatusError } from '../../runtime/status.js';
import { isPoint, type Key, type KeyRange } from '../../storage/key-range.js';
import type { StoredRow } from '../../storage/write.js';
import type { Reader, ReadOptions, ScanOptions } from '../../transaction/access.js';
import type { Column, Index, Relation, Table } from '../objects.js';
import { requireColumn, requireTable, type Schema } from '../schema.js';
import type { Value } from '../values/types.js';
import { RowDecoder, rowShape } from './row-decoder.js';

/** Bounds what one get holds in memory. */
const KEYS_PER_GET = 256;

export interface ReadTarget {
  readonly table: string;
  /** Absent or empty to read the table itself. */
  readonly index?: string | undefined;
  readonly columns: readonly string[];
}

export interface PreparedRead {
  /** Its `keyColumns` give the types in a key set, and `keySetRanges` turns that into ranges. */
  readonly relation: Relation;
  readonly columns: readonly Column[];
  readonly decoder: RowDecoder;
}

export interface ReadPage {
  readonly rows: Value[][];
  /** The stored key of each row: a read can be resumed just after any of them. */
  readonly keys: Key[];
}

export function prepareRead(schema: Schema, target: ReadTarget): PreparedRead {
  const table = requireTable(schema, target.table);
  const relation = target.index ? requireIndex(schema, table, target.index) : table;
  const columns = target.columns.map((name) => requireColumn(table, name));
  const missing = columns.find((column) => !relation.columns.includes(column));
  if (missing) {
    throw new StatusError(
      'NOT_FOUND',
      `Index ${relation.name} does not have a column named ${missing.name}. To read it, use SQL or add it with STORING.`,
    );
  }
  return { relation, columns, decoder: new RowDecoder(rowShape(relation, columns)) };
}

function requireIndex(schema: Schema, table: Table, name: string): Index {
  const index = schema.index(name);
  if (!index) throw new StatusError('NOT_FOUND', `Index not found on table ${table.name}: ${name}`);
  if (index.table === table) return index;
  throw new StatusError(
    'FAILED_PRECONDITION',
    `Index ${index.name} is on table ${index.table.name}, not ${table.name}.`,
  );
}

/** Non-empty pages in key order, of at most `limit` rows in all. `ranges` are sorted and disjoint. */
export async function* readRows(
  reader: Reader,
  { decoder }: PreparedRead,
  ranges: readonly KeyRange[],
  { limit, ...options }: ReadOptions & { readonly limit?: number | undefined } = {},
): AsyncGenerator<ReadPage> {
  let remaining = limit ?? Number.POSITIVE_INFINITY;
  for await (const page of fetchRanges(reader, ranges, { expectedRows: limit, ...options })) {
    const own = page.filter(({ key }) => decoder.owns(key)).slice(0, remaining);
    if (own.length === 0) continue;
    yield { rows: own.map(({ key, value }) => decoder.decode(key, value)), keys: own.map(({ key }) => key) };
    remaining -= own.length;
    if (remaining === 0) return;
  }
}

/** Like `Reader.scan` over sorted, disjoint ranges, but by the cheaper `get` when each is a single key. */
export function fetchRanges(
  reader: Reader,
  ranges: readonly KeyRange[],
  options: ScanOptions,
): AsyncIterable<StoredRow[]> {
  return ranges.every(isPoint) ? fetchPoints(reader, ranges, options) : reader.scan(ranges, options);
}

async function* fetchPoints(
  reader: Reader,
  points: readonly KeyRange[],
  options: ReadOptions,
): AsyncGenerator<StoredRow[]> {
  for (let first = 0; first < points.length; first += KEYS_PER_GET) {
    const keys = points.slice(first, first + KEYS_PER_GET).map(({ start }) => start);
    const values = await reader.get(keys, options);
    const page = keys.flatMap((key, i) => {
      const value = values[i];
      return value ? [{ key, value }] : [];
    });
    if (page.length > 0) yield page;
  }
}
