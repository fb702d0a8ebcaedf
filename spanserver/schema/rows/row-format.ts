/**
 * The value of a row or index entry: its non-key, non-NULL cells.
 *
 *     format | column id, length, bytes | column id, length, bytes ...
 *
 * Cells are found by column id, so adding or dropping a column rewrites nothing, and a reader steps over the ones
 * it does not want. STRING and BYTES are stored alike, so neither does changing one into the other.
 */
import { InvariantError, invariant } from '../../runtime/invariant.js';
import { COMMIT_TIMESTAMP } from '../../storage/key-encoding.js';
import type { Column } from '../objects.js';
import { asBuffer } from '../values/bytes.js';
import type { SqlType, Value } from '../values/types.js';
import type { Cell, Row } from './cell.js';

const FORMAT = 1;

/** A timestamp is eight bytes of microseconds, which a commit can fill in, and two more if it has nanoseconds. */
const MICROS_BYTES = 8;
const NANOS_BYTES = 2;
const PENDING_MICROS = 2n ** 63n - 1n;

export interface EncodedCells {
  readonly value: Uint8Array;
  /** Where the commit timestamp goes. */
  readonly stampOffsets: readonly number[];
}

export function encodeCells(columns: readonly Column[], row: Row): EncodedCells {
  const sizes = columns.map(({ position, type }) => cellBytes(row[position] ?? null, type));
  let total = 1;
  columns.forEach(({ id, position }, i) => {
    const size = sizes[i] as number;
    if ((row[position] ?? null) !== null) total += varintBytes(id) + varintBytes(size) + size;
  });

  const buffer = Buffer.allocUnsafe(total);
  const stampOffsets: number[] = [];
  let offset = buffer.writeUInt8(FORMAT);
  columns.forEach(({ id, position, type }, i) => {
    const cell = row[position] ?? null;
    if (cell === null) return;
    offset = writeVarint(buffer, sizes[i] as number, writeVarint(buffer, id, offset));
    if (cell === COMMIT_TIMESTAMP) stampOffsets.push(offset);
    offset =
      cell === COMMIT_TIMESTAMP ? buffer.writeBigInt64BE(PENDING_MICROS, offset) : write(buffer, cell, type, offset);
  });
  return { value: buffer, stampOffsets };
}

/** Where a decoded cell goes, and how to read it. */
export interface CellSlot {
  readonly position: number;
  readonly type: SqlType;
}

/** Sets those cells of `row` that `value` holds and `slots`, indexed by column id, asks for. */
export function decodeCells(value: Uint8Array, slots: readonly (CellSlot | undefined)[], row: Cell[]): void {
  const buffer = asBuffer(value);
  invariant(buffer[0] === FORMAT, 'a row is in a known format');
  for (let offset = 1; offset < buffer.length; ) {
    const id = readVarint(buffer, offset);
    offset += varintBytes(id);
    const size = readVarint(buffer, offset);
    offset += varintBytes(size);
    const slot = slots[id];
    if (slot) row[slot.position] = read(buffer, slot.type, offset, offset + size);
    offset += size;
  }
}

/** How much room a cell takes, which is also what Spanner's size limits count. */
export function cellBytes(cell: Cell, type: SqlType): number {
  if (cell === null) return 0;
  if (cell === COMMIT_TIMESTAMP) return MICROS_BYTES;
  switch (type.kind) {
    case 'BOOL':
      return 1;
    case 'DATE':
    case 'FLOAT32':
      return 4;
    case 'INT64':
    case 'FLOAT64':
      return 8;
    case 'NUMERIC':
    case 'UUID':
      return 16;
    case 'TIMESTAMP':
      return (cell as bigint) % 1000n === 0n ? MICROS_BYTES : MICROS_BYTES + NANOS_BYTES;
    case 'STRING':
    case 'JSON':
      return Buffer.byteLength(cell as string);
    case 'BYTES':
      return (cell as Uint8Array).length;
    case 'ARRAY':
      return (cell as readonly Value[]).reduce((total: number, element) => {
        const size = cellBytes(element, type.element);
        return total + varintBytes(size + 1) + size;
      }, 0);
    case 'INTERVAL':
    case 'STRUCT':
      throw notStorable(type);
  }
}

/** Returns where the value ends. */
function write(buffer: Buffer, value: NonNullable<Value>, type: SqlType, offset: number): number {
  switch (type.kind) {
    case 'BOOL':
      return buffer.writeUInt8(value ? 1 : 0, offset);
    case 'DATE':
      return buffer.writeInt32BE(value as number, offset);
    case 'FLOAT32':
      return buffer.writeFloatBE(value as number, offset);
    case 'FLOAT64':
      return buffer.writeDoubleBE(value as number, offset);
    case 'INT64':
      return buffer.writeBigInt64BE(value as bigint, offset);
    case 'NUMERIC':
      buffer.writeBigInt64BE((value as bigint) >> 64n, offset);
      return buffer.writeBigUInt64BE(BigInt.asUintN(64, value as bigint), offset + 8);
    case 'UUID':
      return offset + buffer.write((value as string).replaceAll('-', ''), offset, 'hex');
    case 'TIMESTAMP': {
      const end = buffer.writeBigInt64BE((value as bigint) / 1000n, offset);
      const nanos = Number((value as bigint) % 1000n);
      return nanos === 0 ? end : buffer.writeInt16BE(nanos, end);
    }
    case 'STRING':
    case 'JSON':
      return offset + buffer.write(value as string, offset);
    case 'BYTES':
      buffer.set(value as Uint8Array, offset);
      return offset + (value as Uint8Array).length;
    case 'ARRAY':
      // Each element follows its length plus one. A lone zero is NULL.
      return (value as readonly Value[]).reduce((at: number, element) => {
        if (element === null) return writeVarint(buffer, 0, at);
        return write(buffer, element, type.element, writeVarint(buffer, cellBytes(element, type.element) + 1, at));
      }, offset);
    case 'INTERVAL':
    case 'STRUCT':
      throw notStorable(type);
  }
}

function read(buffer: Buffer, type: SqlType, start: number, end: number): Cell {
  switch (type.kind) {
    case 'BOOL':
      return buffer[start] === 1;
    case 'DATE':
      return buffer.readInt32BE(start);
    case 'FLOAT32':
      return buffer.readFloatBE(start);
    case 'FLOAT64':
      return buffer.readDoubleBE(start);
    case 'INT64':
      return buffer.readBigInt64BE(start);
    case 'NUMERIC':
      return (buffer.readBigInt64BE(start) << 64n) | buffer.readBigUInt64BE(start + 8);
    case 'UUID':
      return buffer.toString('hex', start, end).replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
    case 'TIMESTAMP': {
      const micros = buffer.readBigInt64BE(start);
      if (micros === PENDING_MICROS) return COMMIT_TIMESTAMP;
      return micros * 1000n + (end - start > MICROS_BYTES ? BigInt(buffer.readInt16BE(start + MICROS_BYTES)) : 0n);
    }
    case 'STRING':
    case 'JSON':
      return buffer.toString('utf8', start, end);
    case 'BYTES':
      // A row may be a view of a whole page, which one small cell must not keep alive.
      return 2 * (end - start) > buffer.buffer.byteLength
        ? buffer.subarray(start, end)
        : Buffer.from(buffer.subarray(start, end));
    case 'ARRAY':
      return readArray(buffer, type.element, start, end);
    case 'INTERVAL':
    case 'STRUCT':
      throw notStorable(type);
  }
}

function readArray(buffer: Buffer, elementType: SqlType, start: number, end: number): Value[] {
  const elements: Value[] = [];
  for (let offset = start; offset < end; ) {
    const header = readVarint(buffer, offset);
    const elementStart = offset + varintBytes(header);
    offset = elementStart + Math.max(header - 1, 0);
    elements.push(header === 0 ? null : (read(buffer, elementType, elementStart, offset) as Value));
  }
  return elements;
}

function notStorable(type: SqlType): InvariantError {
  return new InvariantError(`no column has type ${type.kind}`);
}

function varintBytes(value: number): number {
  return value < 0x80 ? 1 : 1 + varintBytes(value >>> 7);
}

function writeVarint(buffer: Buffer, value: number, offset: number): number {
  if (value < 0x80) return buffer.writeUInt8(value, offset);
  return writeVarint(buffer, value >>> 7, buffer.writeUInt8((value & 0x7f) | 0x80, offset));
}

function readVarint(buffer: Buffer, offset: number): number {
  const byte = buffer[offset] ?? 0;
  return byte < 0x80 ? byte : (byte & 0x7f) | (readVarint(buffer, offset + 1) << 7);
}
