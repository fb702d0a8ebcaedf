/** Gives the values in mutations and key sets their columns' types. */
import type { Cancellation } from '../../runtime/cancellation.js';
import { type Runtime, yieldTurn } from '../../runtime/runtime.js';
import { StatusError, unimplemented } from '../../runtime/status.js';
import type { Database } from '../../schema/databases.js';
import type { Column, Relation } from '../../schema/objects.js';
import type { Cell } from '../../schema/rows/cell.js';
import { checkKeyLength, encodeKey, type KeyBound, type KeySet } from '../../schema/rows/keys.js';
import { requireColumn, requireTable, type Schema } from '../../schema/schema.js';
import type { Value } from '../../schema/values/types.js';
import { type WireDecoder, type WireValue, wireDecoderFor } from '../../schema/values/wire.js';
import { applyMutations, type Mutation } from '../../schema/write/mutations.js';
import type { WriteRequest } from '../../schema/write/write-request.js';
import { COMMIT_TIMESTAMP } from '../../storage/key-encoding.js';
import type { Key } from '../../storage/key-range.js';
import type { Writer } from '../../transaction/access.js';
import type { KeySetMessage, ListValue, MutationMessage, WriteMessage } from '../protocol/data-messages.js';
import { wireSize } from './chunks.js';

const COMMIT_TIMESTAMP_TEXT = 'spanner.commit_timestamp()';
const WIRE_SIZE_PER_TURN = 256 * 1024;

const decoders = new WeakMap<Column, WireDecoder>();

/** Called after each cell. Now and then it gives a promise to wait for, so that the server keeps answering. */
type Pace = (wire: unknown) => Promise<void> | undefined;

function pacer(runtime: Runtime): Pace {
  let size = 0;
  return (wire) => {
    size += wireSize(wire as WireValue);
    if (size < WIRE_SIZE_PER_TURN) return undefined;
    size = 0;
    return yieldTurn(runtime);
  };
}

/** Returns Spanner's count of the mutations. */
export async function writeMutations(
  { schema, services }: Database,
  writer: Writer,
  messages: readonly MutationMessage[],
  cancellation: Cancellation,
): Promise<number> {
  const pace = pacer(services.runtime);
  const mutations: Mutation[] = [];
  for (const message of messages) mutations.push(await decodeMutation(schema, message, pace));
  return applyMutations({ schema, writer, services, cancellation }, mutations);
}

/** A key at or near the first that the mutation writes. What is wrong with the mutation is for its commit to say. */
export async function keyNear({ schema, services }: Database, message: MutationMessage): Promise<Key | undefined> {
  try {
    const mutation = await decodeMutation(schema, message, pacer(services.runtime));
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

function decodeMutation(schema: Schema, message: MutationMessage, pace: Pace): Mutation | Promise<Mutation> {
  if (message.insertOrUpdate) return decodeWrite(schema, 'insert-or-update', message.insertOrUpdate, pace);
  if (message.insert) return decodeWrite(schema, 'insert', message.insert, pace);
  if (message.update) return decodeWrite(schema, 'update', message.update, pace);
  if (message.replace) return decodeWrite(schema, 'replace', message.replace, pace);
  if (message.send || message.ack) throw unimplemented('Queues (the send and ack mutations)');
  if (!message.delete) throw new StatusError('INVALID_ARGUMENT', 'A mutation has no operation.');
  const table = requireTable(schema, message.delete.table);
  return { kind: 'delete', table, keySet: decodeKeySet(table, message.delete.keySet, decodeCell) };
}

async function decodeWrite(
  schema: Schema,
  kind: WriteRequest['kind'],
  message: WriteMessage,
  pace: Pace,
): Promise<WriteRequest> {
  const table = requireTable(schema, message.table);
  const columns = message.columns.map((name) => requireColumn(table, name));
  const rows: Cell[][] = [];
  for (const values of message.values) {
    if (values.length !== columns.length) {
      throw new StatusError(
        'INVALID_ARGUMENT',
        `Mutation column and value size mismatch: Found: ${columns.length} columns and ${values.length} values`,
      );
    }
    const row: Cell[] = [];
    for (const [i, column] of columns.entries()) {
      row.push(decodeCell(table, column, values[i]));
      const pause = pace(values[i]);
      if (pause) await pause;
    }
    rows.push(row);
  }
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
