/** The root group's record of which group owns which keys. Spans tile each tree, and never cross from one to another. */
import type { GroupId } from '../paxos/configuration.js';
import type { Key, KeyRange } from '../storage/key-range.js';
import { decodeRecord, encodeRecord } from '../storage/records.js';
import type { StoredRow, Write } from '../storage/write.js';
import { systemKey, systemRange } from './system-keys.js';

export interface Span extends KeyRange {
  readonly group: GroupId;
}

const SPANS = 'spans';
const bytesOf = (key: Key): Uint8Array => Buffer.from(key, 'latin1');

/** The rows of the spans that start with `prefix`: a tree's, a database's, or with none, all. */
export function spanRows(prefix: Key): KeyRange {
  return systemRange(SPANS, bytesOf(prefix));
}

export function decodeSpan({ value }: StoredRow): Span {
  return decodeRecord(value);
}

export function putSpan({ start, end, group }: Span): Write {
  return { key: systemKey(SPANS, bytesOf(start)), value: encodeRecord({ start, end, group }) };
}

export function deleteSpan({ start }: KeyRange): Write {
  return { key: systemKey(SPANS, bytesOf(start)), value: null };
}
