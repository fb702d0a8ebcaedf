import { StatusError } from '../../runtime/status.js';
import { keySetRanges } from '../../schema/rows/keys.js';
import { type PreparedRead, prepareRead, readRows } from '../../schema/rows/read.js';
import type { Schema } from '../../schema/schema.js';
import { clipRanges, END_OF_KEYS, type KeyRange, keyAfter } from '../../storage/key-range.js';
import type { ReadMessage, ReadRequest } from '../protocol/data-messages.js';
import type { Inquiry, Scope, Source } from './inquiry.js';
import { decodeKeySet } from './mutations.js';

export const readSubject = ({ table, index }: ReadMessage): string => `${table} ${index}`;

export function planRead(schema: Schema, message: ReadMessage): { read: PreparedRead; ranges: KeyRange[] } {
  const read = prepareRead(schema, message);
  if (!message.keySet) throw new StatusError('INVALID_ARGUMENT', 'A read needs a key_set.');
  return { read, ranges: keySetRanges(read.relation, decodeKeySet(read.relation, message.keySet)) };
}

export function readInquiry(request: ReadRequest): Inquiry {
  if (request.limit < 0n) throw new StatusError('INVALID_ARGUMENT', 'The limit may not be negative.');
  if (request.limit > 0n && request.partitionToken.length > 0) {
    throw new StatusError('INVALID_ARGUMENT', 'A read of a partition cannot have a limit.');
  }
  return { request, subject: readSubject(request), open: (scope) => openRead(request, scope) };
}

function openRead(request: ReadRequest, { database, reader, from, partition, cancellation }: Scope): Source {
  const { read, ranges: whole } = planRead(database.schema, request);
  const own = partition ? clipRanges(whole, partition) : whole;
  const ranges = from.key === undefined ? own : clipRanges(own, { start: keyAfter(from.key), end: END_OF_KEYS });
  const limit = request.limit > 0n ? Number(request.limit) - from.rows : undefined;
  const intent = request.lockHint === 'LOCK_HINT_EXCLUSIVE' ? 'update' : 'query';
  return {
    columns: read.columns,
    batches: limit !== undefined && limit <= 0 ? [] : readRows(reader, read, ranges, { limit, intent, cancellation }),
    resumable: true,
    stats: () => undefined,
  };
}
