/**
 * Row keys whose byte order is primary-key order.
 *
 *     database id | table marker, id | key parts... | table marker, id | more key parts...
 *
 * A child's key extends its parent's, so it sorts right after it. Every part starts with a tag and ends by itself,
 * so a key can be taken apart without the schema. A descending part is the ascending one with every bit flipped.
 */
import { type Key, type KeyRange, prefixRange } from './key-range.js';

/** Stands for the transaction's commit timestamp, which replaces it as an integer of nanoseconds. */
export const COMMIT_TIMESTAMP = Symbol('commit timestamp');

/** A bigint holds up to 128 bits and a sign. Text goes in as its UTF-8 bytes and comes out as those. */
export type KeyPart = null | boolean | bigint | number | string | Uint8Array | typeof COMMIT_TIMESTAMP;

const TABLE_MARKER = 0x01;
const NULL = 0x10;
const FALSE = 0x11;
const TRUE = 0x12;
/** An integer's tag is this, plus or minus its length in bytes. */
const ZERO = 0x30;
const MAX_INTEGER_BYTES = 16;
const SAFE_INTEGER_BYTES = 6;
const PENDING_TIMESTAMP = 0x41;
const NAN = 0x50;
const FLOAT = 0x51;
const BYTES = 0x60;

const ID_BYTES = 4;
const FLOAT_BYTES = 8;
const ESCAPED_ZERO = '\x00\xff';
const END_OF_BYTES = '\x00\x01';

const byte = String.fromCharCode;

export function encodeUint32(value: number): Key {
  return byte(value >>> 24, (value >>> 16) & 0xff, (value >>> 8) & 0xff, value & 0xff);
}

export function decodeUint32(key: Key, offset: number): number {
  let value = 0;
  for (let i = offset; i < offset + ID_BYTES; i++) value = value * 256 + key.charCodeAt(i);
  return value;
}

/** Eight bytes for a safe, non-negative integer such as a timestamp or a log index. */
export function encodeUint64(value: number): Key {
  return encodeUint32(Math.floor(value / 2 ** 32)) + encodeUint32(value >>> 0);
}

export function decodeUint64(key: Key, offset: number): number {
  return decodeUint32(key, offset) * 2 ** 32 + decodeUint32(key, offset + ID_BYTES);
}

export function databaseRange(databaseId: number): KeyRange {
  return prefixRange(encodeUint32(databaseId));
}

export function databaseOf(key: Key): number {
  return decodeUint32(key, 0);
}

/** Goes between a parent row's key and the further key parts of a table or index interleaved in it. */
export function tableMarker(tableId: number): Key {
  return byte(TABLE_MARKER) + encodeUint32(tableId);
}

/** Starts every key of a tree: a root table with all that is interleaved in it, or a global index. */
export function treePrefix(databaseId: number, treeId: number): Key {
  return encodeUint32(databaseId) + tableMarker(treeId);
}

export const TREE_PREFIX_LENGTH = treePrefix(0, 0).length;

export function encodeKeyPart(part: KeyPart, descending = false): Key {
  const ascending = encodeAscending(part);
  return descending ? flip(ascending) : ascending;
}

function encodeAscending(part: KeyPart): Key {
  if (part === null) return byte(NULL);
  if (part === COMMIT_TIMESTAMP) return byte(PENDING_TIMESTAMP);
  if (typeof part === 'boolean') return byte(part ? TRUE : FALSE);
  if (typeof part === 'bigint') return encodeInteger(part);
  if (typeof part === 'number') return encodeFloat(part);
  const bytes = Buffer.from(part).toString('latin1');
  return byte(BYTES) + bytes.replaceAll('\x00', ESCAPED_ZERO) + END_OF_BYTES;
}

function encodeInteger(value: bigint): Key {
  let digits = '';
  for (let rest = value < 0n ? -value : value; rest > 0n; rest >>= 8n) digits = byte(Number(rest & 0xffn)) + digits;
  if (digits.length > MAX_INTEGER_BYTES) throw new RangeError(`${value} is too large for a key`);
  return value < 0n ? byte(ZERO - digits.length) + flip(digits) : byte(ZERO + digits.length) + digits;
}

function encodeFloat(value: number): Key {
  if (Number.isNaN(value)) return byte(NAN);
  const bytes = Buffer.allocUnsafe(FLOAT_BYTES);
  // With the sign bit set, magnitudes sort above their flipped, negative twins; and -0 becomes 0.
  bytes.writeDoubleBE(-Math.abs(value));
  const magnitude = bytes.toString('latin1');
  return byte(FLOAT) + (value < 0 ? flip(magnitude) : magnitude);
}

function flip(bytes: Key): Key {
  let flipped = '';
  for (let i = 0; i < bytes.length; i++) flipped += byte(bytes.charCodeAt(i) ^ 0xff);
  return flipped;
}

const isDescending = (key: Key, offset: number): boolean => key.charCodeAt(offset) >= 0x80;

function tagAt(key: Key, offset: number): number {
  return key.charCodeAt(offset) ^ (isDescending(key, offset) ? 0xff : 0);
}

/** Where the part or table marker that starts at `offset` ends. */
export function partEnd(key: Key, offset: number): number {
  const tag = tagAt(key, offset);
  if (tag === TABLE_MARKER) return offset + 1 + ID_BYTES;
  if (tag === FLOAT) return offset + 1 + FLOAT_BYTES;
  if (Math.abs(tag - ZERO) <= MAX_INTEGER_BYTES) return offset + 1 + Math.abs(tag - ZERO);
  if (tag !== BYTES) return offset + 1;
  const terminator = key.indexOf(isDescending(key, offset) ? flip(END_OF_BYTES) : END_OF_BYTES, offset + 1);
  if (terminator < 0) throw new RangeError('a key ends inside one of its parts');
  return terminator + END_OF_BYTES.length;
}

export interface DecodedKey {
  readonly databaseId: number;
  /** The table or index that the row belongs to. */
  readonly tableId: number;
  /** Those of its ancestors, then its own. */
  readonly parts: Exclude<KeyPart, string>[];
}

export function decodeKey(key: Key): DecodedKey {
  const parts: DecodedKey['parts'] = [];
  let tableId = 0;
  for (let offset = ID_BYTES; offset < key.length; ) {
    const end = partEnd(key, offset);
    if (key.charCodeAt(offset) === TABLE_MARKER) tableId = decodeUint32(key, offset + 1);
    else parts.push(decodeAscending(isDescending(key, offset) ? flip(key.slice(offset, end)) : key.slice(offset, end)));
    offset = end;
  }
  return { databaseId: databaseOf(key), tableId, parts };
}

function decodeAscending(part: Key): Exclude<KeyPart, string> {
  const tag = part.charCodeAt(0);
  switch (tag) {
    case NULL:
      return null;
    case FALSE:
    case TRUE:
      return tag === TRUE;
    case PENDING_TIMESTAMP:
      return COMMIT_TIMESTAMP;
    case NAN:
      return Number.NaN;
    case FLOAT: {
      const negative = part.charCodeAt(1) < 0x80;
      const negated = Buffer.from(negative ? flip(part.slice(1)) : part.slice(1), 'latin1').readDoubleBE();
      return negative ? negated : -negated;
    }
    case BYTES:
      return Buffer.from(part.slice(1, -END_OF_BYTES.length).replaceAll(ESCAPED_ZERO, '\x00'), 'latin1');
    default: {
      const mask = tag < ZERO ? 0xff : 0;
      // Most integers fit a double, which is far quicker to build.
      let [leading, at] = [0, 1];
      for (; at < part.length && at <= SAFE_INTEGER_BYTES; at++) leading = leading * 256 + (part.charCodeAt(at) ^ mask);
      let magnitude = BigInt(leading);
      for (; at < part.length; at++) magnitude = (magnitude << 8n) | BigInt(part.charCodeAt(at) ^ mask);
      return tag < ZERO ? -magnitude : magnitude;
    }
  }
}

/** The table or index that a row belongs to, found without decoding its parts. */
export function tableOf(key: Key): number {
  let marker = ID_BYTES;
  for (let offset = ID_BYTES; offset < key.length; offset = partEnd(key, offset)) {
    if (key.charCodeAt(offset) === TABLE_MARKER) marker = offset;
  }
  return decodeUint32(key, marker + 1);
}

/** The key of the root row that a row lives under, or its own. */
export function directoryOf(key: Key): Key {
  let offset = TREE_PREFIX_LENGTH;
  while (offset < key.length && key.charCodeAt(offset) !== TABLE_MARKER) offset = partEnd(key, offset);
  return key.slice(0, offset);
}

/** What a key that holds `COMMIT_TIMESTAMP` is sure to start with. */
export function prefixBeforeCommitTimestamp(key: Key): Key {
  let offset = ID_BYTES;
  while (offset < key.length && tagAt(key, offset) !== PENDING_TIMESTAMP) offset = partEnd(key, offset);
  return key.slice(0, offset);
}

export function fillCommitTimestamp(key: Key, micros: number): Key {
  let filled = key.slice(0, ID_BYTES);
  for (let offset = ID_BYTES; offset < key.length; offset = partEnd(key, offset)) {
    filled +=
      tagAt(key, offset) === PENDING_TIMESTAMP
        ? encodeKeyPart(BigInt(micros) * 1000n, isDescending(key, offset))
        : key.slice(offset, partEnd(key, offset));
  }
  return filled;
}
