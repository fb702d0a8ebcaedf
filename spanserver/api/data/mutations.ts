/** Gives the values in mutations and key sets their columns' types. */
import type { Cancellation } from '../../runtime/cancellation.js';
import { StatusError, unimplemented } from '../../runtime/status.js';
import type { Database } from '../../schema/databases.js';
import type { Column, Relation } from '../../schema/objects.js';
import type { Cell } from '../../schema/rows/cell.js';
import { checkKeyLength, encodeKey, type KeyBound, type KeySet } from '../../schema/rows/keys.js';
import { requireColumn, requireTable, type Schema } from '../../schema/schema.js';
import type { Value } from '../../schema/values/types.js';
import { type WireDecoder, wireDecoderFor } from '../../schema/values/wire.js';
import { applyMutations, type Mutation } from '../../schema/write/mutations.js';
import type { WriteRequest } from '../../schema/write/write-request.js';
import { COMMIT_TIMESTAMP } from '../../storage/key-encoding.js';
import type { Key } from '../../storage/key-range.js';
import type { Writer } from '../../transaction/access.js';
import type { KeySetMessage, ListValue, MutationMessage, WriteMessage } from '../protocol/data-messages.js';

const COMMIT_TIMESTAMP_TEXT = 'spanner.commit_timestamp()';

const decoders = new WeakMap<Column, WireDecoder>();

/** Returns Spanner's count of the mutations. */
export function writeMutations(
  { schema, services }: Database,
  writer: Writer,
  messages: readonly MutationMessage[],
  cancellation: Cancellation,
): Promise<number> {
  const mutations = messages.map((message) => decodeMutation(schema, message));
  return applyMutations({ schema, writer, services, cancellation }, mutations);
}

/** A key at or near the first that the mutation writes. What is wrong with the mutation is for its commit to say. */
export function keyNear(schema: Schema, message: MutationMessage): Key | undefined {
  try {
    const mutation = decodeMutation(schema, message);
    if (mutation.kind === 'delete') return encodeKey(mutation.table, mutation.keySet.keys?.[0] ?? []);
    const { table, columns, rows } = mutation;
    return encodeKey(
      table,
      table.keyColumns.map(({ column }) => (rows[0]?.[columns.indexOf(column)] ?? null) as Cell),
    );
  } catch (error) {
    if (error instanceof StatusError) return undefined;
    throw error;
  }
}

function decodeMutation(schema: Schema, message: MutationMessage): Mutation {
  if (message.insertOrUpdate) return decodeWrite(schema, 'insert-or-update', message.insertOrUpdate);
  if (message.insert) return decodeWrite(schema, 'insert', message.insert);
  if (message.update) return decodeWrite(schema, 'update', message.update);
  if (message.replace) return decodeWrite(schema, 'replace', message.replace);
  if (message.send || message.ack) throw unimplemented('Queues (the send and ack mutations)');
  if (!message.delete) throw new StatusError('INVALID_ARGUMENT', 'A mutation has no operation.');
  const table = requireTable(schema, message.delete.table);
  return { kind: 'delete', table, keySet: decodeKeySet(table, message.delete.keySet, decodeCell) };
}

function decodeWrite(schema: Schema, kind: WriteRequest['kind'], message: WriteMessage): WriteRequest {
  const table = requireTable(schema, message.table);
  const columns = message.columns.map((name) => requireColumn(table, name));
  const rows = message.values.map((values) => {
    if (values.length === columns.length) return columns.map((column, i) => decodeCell(table, column, values[i]));
    throw new StatusError(
      'INVALID_ARGUMENT',
      `Mutation column and value size mismatch: Found: ${columns.length} columns and ${values.length} values`,
    );
  });
  return { kind, table, columns, rows };
}

/** Only a delete may name a key with the commit timestamp in it: that of a row which the same commit writes. */
export function decodeKeySet(
  relation: Relation,
  message: KeySetMessage | undefined,
  decodeKeyPart: typeof decodeCell = decodeValue,
): KeySet {
  if (!message) return {};
  const decode = <T>(
    values: ListValue,
    use: 'key' | 'prefix',
    part: (...given: Parameters<typeof decodeCell>) => T,
  ): T[] => {
    checkKeyLength(relation, values.length, use);
    return relation.keyColumns.slice(0, values.length).map(({ column }, i) => part(relation, column, values[i]));
  };
  const bound = (closed: ListValue | undefined, open: ListValue | undefined, side: string): KeyBound => {
    const values = closed ?? open;
    if (!values) throw new StatusError('INVALID_ARGUMENT', `A key range needs ${side}_closed or ${side}_open.`);
    return { values: decode(values, 'prefix', decodeValue), closed: closed !== undefined };
  };
  return {
    all: message.all,
    keys: message.keys.map((key) => decode(key, 'key', decodeKeyPart)),
    ranges: message.ranges.map((range) => ({
      start: bound(range.startClosed, range.startOpen, 'start'),
      end: bound(range.endClosed, range.endOpen, 'end'),
    })),
  };
}

function decodeCell(relation: Relation, column: Column, wire: unknown): Cell {
  const isPlaceholder = column.type.kind === 'TIMESTAMP' && wire === COMMIT_TIMESTAMP_TEXT;
  return isPlaceholder ? COMMIT_TIMESTAMP : decodeValue(relation, column, wire);
}

function decodeValue(relation: Relation, column: Column, wire: unknown): Value {
  let decode = decoders.get(column);
  if (!decode) {
    decode = wireDecoderFor(column.type);
    decoders.set(column, decode);
  }
  try {
    return decode(wire);
  } catch (error) {
    if (!(error instanceof StatusError)) throw error;
    throw new StatusError(
      'FAILED_PRECONDITION',
      `Invalid value for column ${column.name} in ${relation.kind} ${relation.name}: ${error.message}`,
    );
  }
}
