import { systemKey, systemRange } from '../location/system-keys.js';
import { decodeKey } from '../storage/key-encoding.js';
import type { Key, KeyRange } from '../storage/key-range.js';
import { decodeRecord, encodeRecord } from '../storage/records.js';
import type { StoredRow } from '../storage/write.js';
import type { Reader, ReadOptions, Writer } from './access.js';

export interface ListOptions extends ReadOptions {
  /** Starts after this name. */
  readonly after?: string | undefined;
  readonly limit?: number | undefined;
}

export async function readAll(reader: Reader, range: KeyRange, options: ListOptions = {}): Promise<StoredRow[]> {
  const { limit = Number.POSITIVE_INFINITY } = options;
  const rows: StoredRow[] = [];
  for await (const page of reader.scan([range], { ...options, expectedRows: options.limit })) {
    rows.push(...page);
    if (rows.length >= limit) return rows.slice(0, limit);
  }
  return rows;
}

/**
 * Small records of plain data in the root group, by name. They are read and written through a snapshot or transaction
 * with no schema. The root keeps every version for days, so this is no place for what changes by the second.
 */
export class SystemTable<Record> {
  constructor(private readonly table: string) {}

  async get(reader: Reader, name: string, options?: ReadOptions): Promise<Record | undefined> {
    const [value] = await reader.get([systemKey(this.table, name)], options);
    return value && decodeRecord<Record>(value);
  }

  /** The records whose names start with `prefix`, in name order. */
  async list(reader: Reader, prefix = '', options: ListOptions = {}): Promise<Map<string, Record>> {
    const { start, end } = systemRange(this.table, prefix);
    const resume = options.after === undefined ? start : `${systemKey(this.table, options.after)}\x00`;
    const rows = await readAll(reader, { start: resume > start ? resume : start, end }, options);
    return new Map(rows.map(({ key, value }) => [nameIn(key), decodeRecord<Record>(value)]));
  }

  row(name: string, record: Record): StoredRow {
    return { key: systemKey(this.table, name), value: encodeRecord(record) };
  }

  put(writer: Writer, name: string, record: Record): void {
    writer.write(this.row(name, record));
  }

  delete(writer: Writer, name: string): void {
    writer.write({ key: systemKey(this.table, name), value: null });
  }
}

function nameIn(key: Key): string {
  return Buffer.from(decodeKey(key).parts.at(-1) as Uint8Array).toString();
}

const COUNTERS = new SystemTable<number>('counters');

/** The next of a series of numbers that are never reused. */
export async function nextNumber(writer: Writer, series: string, first = async () => 1): Promise<number> {
  const next = (await COUNTERS.get(writer, series, { intent: 'update' })) ?? (await first());
  COUNTERS.put(writer, series, next + 1);
  return next;
}
