/** Goes through a key range a page at a time, holding nothing in between: how all background work reaches rows. */
import { type StatusCode, StatusError } from '../../runtime/status.js';
import { type Key, type KeyRange, keyAfter } from '../../storage/key-range.js';
import type { StoredRow } from '../../storage/write.js';
import type { Snapshot } from '../../transaction/access.js';
import type { Database, Host } from '../host.js';
import type { Table } from '../objects.js';
import type { Row } from '../rows/cell.js';
import { wholeDecoder } from '../rows/row-decoder.js';
import { RowWriter } from '../write/row-writer.js';

const ROWS_PER_PAGE = 1_000;
/** Few enough that the locks are gone within milliseconds. */
const ROWS_PER_TRANSACTION = 250;

/** These blame the request or the data. Any other failure may pass if the work is tried again. */
const LASTING_CODES: readonly StatusCode[] = [
  'INVALID_ARGUMENT',
  'NOT_FOUND',
  'ALREADY_EXISTS',
  'FAILED_PRECONDITION',
  'OUT_OF_RANGE',
  'UNIMPLEMENTED',
];

export function isPassing(error: unknown): boolean {
  return error instanceof StatusError && !LASTING_CODES.includes(error.code);
}

export interface SweptPage {
  /** Interleaved relatives included. */
  readonly rows: readonly StoredRow[];
  readonly snapshot: Snapshot;
  /** Where the next page starts. */
  readonly cursor: Key;
}

/**
 * Each page has a fresh snapshot, so a sweep can outlast the retention period. It meets every row that is there from
 * its start to its end. It gives up when this server stops leading the root group, since the next leader takes over.
 */
export async function* sweep(host: Host, { version }: Database, range: KeyRange): AsyncGenerator<SweptPage> {
  for (let cursor = range.start; ; ) {
    if (!host.leadsRoot) throw new StatusError('UNAVAILABLE', 'This server no longer leads the root group.');
    const snapshot = host.transactions.snapshot(version);
    const rows = await firstPage(snapshot, { start: cursor, end: range.end });
    const last = rows.at(-1);
    if (!last) return;
    cursor = keyAfter(last.key);
    yield { rows, snapshot, cursor };
  }
}

async function firstPage(snapshot: Snapshot, range: KeyRange): Promise<StoredRow[]> {
  for await (const page of snapshot.scan([range], { expectedRows: ROWS_PER_PAGE })) return page;
  return [];
}

export function rowsOf(table: Table, stored: readonly StoredRow[]): Row[] {
  const decoder = wholeDecoder(table);
  return stored.filter(({ key }) => decoder.owns(key)).map(({ key, value }) => decoder.decodeCells(key, value));
}

export interface Revision {
  readonly table: Table;
  /** Exclusive if the rows themselves will be written. */
  readonly intent: 'check' | 'update';
  /** Gets the rows as they are now, locked, without those that have been deleted since the sweep saw them. */
  revise(rows: readonly Row[], writer: RowWriter): Promise<void>;
  /** Without this, the failure is thrown. */
  onRefusedRow?(error: StatusError): void;
}

/** Revises rows in small transactions. One that is refused is halved, which gets it under a commit's limits. */
export async function reviseRows(
  host: Host,
  database: Database,
  keys: readonly Key[],
  revision: Revision,
): Promise<void> {
  if (keys.length === 0) return;
  if (keys.length <= ROWS_PER_TRANSACTION) {
    try {
      return await reviseAtOnce(host, database, keys, revision);
    } catch (error) {
      if (!(error instanceof StatusError) || isPassing(error)) throw error;
      if (keys.length === 1 && !revision.onRefusedRow) throw error;
      if (keys.length === 1) return revision.onRefusedRow?.(error);
    }
  }
  const half = Math.ceil(keys.length / 2);
  await reviseRows(host, database, keys.slice(0, half), revision);
  await reviseRows(host, database, keys.slice(half), revision);
}

async function reviseAtOnce(host: Host, database: Database, keys: readonly Key[], revision: Revision): Promise<void> {
  const { version, schema, services } = database;
  await host.transactions.run(version, async (transaction) => {
    const values = await transaction.get(keys, { intent: revision.intent });
    const current = keys.flatMap((key, i) => (values[i] ? [{ key, value: values[i] }] : []));
    const writer = new RowWriter({ schema, writer: transaction, services });
    writer.remember(current);
    await revision.revise(rowsOf(revision.table, current), writer);
    await writer.finish();
  });
}
