import { isUtf8 } from 'node:buffer';
import { asBuffer } from '../../schema/values/bytes.js';
import { isWellFormed } from '../../schema/values/json.js';
import { type Codec, invalidJson, readEnd, WIRE_TYPE } from './codec.js';

const BASE64 = /^[\w+/-]*={0,2}$/;
const INTEGER = /^-?\d{1,19}$/;
const REPLACEMENT_CHARACTER = '\ufffd';

export const STRING: Codec<string> = {
  wireType: WIRE_TYPE.delimited,
  zero: '',
  read(reader) {
    const end = readEnd(reader);
    const { buf: bytes, pos: start } = reader;
    const text = (bytes as Buffer).toString('utf8', start, end);
    if (text.includes(REPLACEMENT_CHARACTER) && !isUtf8(bytes.subarray(start, end))) {
      throw new RangeError('a string is not valid UTF-8');
    }
    reader.pos = end;
    return text;
  },
  write: (writer, text) => writer.string(text),
  fromJson(json, path) {
    if (typeof json !== 'string' || !isWellFormed(json)) throw invalidJson(path, 'a string of Unicode characters');
    return json;
  },
  toJson: (text) => text,
};

const BYTES: Codec<Uint8Array> = {
  wireType: WIRE_TYPE.delimited,
  zero: Buffer.alloc(0),
  read: (reader) => reader.bytes(),
  write: (writer, bytes) => writer.bytes(bytes),
  fromJson(json, path) {
    if (typeof json !== 'string' || !BASE64.test(json)) throw invalidJson(path, 'base64');
    return Buffer.from(json, 'base64');
  },
  toJson: (bytes) => asBuffer(bytes).toString('base64'),
};

const BOOL: Codec<boolean> = {
  wireType: WIRE_TYPE.varint,
  zero: false,
  read: (reader) => reader.bool(),
  write: (writer, value) => writer.bool(value),
  fromJson(json, path) {
    // A query parameter is always text.
    if (json === true || json === 'true') return true;
    if (json === false || json === 'false') return false;
    throw invalidJson(path, 'true or false');
  },
  toJson: (value) => value,
};

function integerFromJson(json: unknown, path: string, bits: number): bigint {
  const text = typeof json === 'number' || typeof json === 'string' ? String(json) : '';
  if (INTEGER.test(text) && BigInt.asIntN(bits, BigInt(text)) === BigInt(text)) return BigInt(text);
  throw invalidJson(path, `a ${bits}-bit integer`);
}

const INT32: Codec<number> = {
  wireType: WIRE_TYPE.varint,
  zero: 0,
  read: (reader) => reader.int32(),
  write: (writer, value) => writer.int32(value),
  fromJson: (json, path) => Number(integerFromJson(json, path, 32)),
  toJson: (value) => value,
};

const INT64: Codec<bigint> = {
  wireType: WIRE_TYPE.varint,
  zero: 0n,
  read(reader) {
    const { high, low } = reader.int64();
    return (BigInt(high) << 32n) | BigInt(low >>> 0);
  },
  write: (writer, value) =>
    writer.int64({ high: Number(value >> 32n), low: Number(value & 0xffffffffn), unsigned: false }),
  fromJson: (json, path) => integerFromJson(json, path, 64),
  toJson: String,
};

const DOUBLE: Codec<number> = {
  wireType: WIRE_TYPE.fixed64,
  zero: 0,
  read: (reader) => reader.double(),
  write: (writer, value) => writer.double(value),
  fromJson(json, path) {
    if (typeof json !== 'number') throw invalidJson(path, 'a number');
    return json;
  },
  toJson: (value) => value,
};

export const SCALARS = new Map<string, Codec>([
  ['string', STRING],
  ['bytes', BYTES],
  ['bool', BOOL],
  ['int32', INT32],
  ['int64', INT64],
  ['double', DOUBLE],
]);

/** Values are held by name. A number that these protos do not know is held in decimal. */
export function enumCodec(values: Readonly<Record<string, number>>): Codec<string> {
  const numbers = new Map(Object.entries(values));
  const names = new Map([...numbers].map(([name, number]) => [number, name]));
  const nameOf = (number: number): string => names.get(number) ?? String(number);
  return {
    wireType: WIRE_TYPE.varint,
    zero: nameOf(0),
    read: (reader) => nameOf(reader.int32()),
    write: (writer, name) => writer.int32(numbers.get(name) ?? Number(name)),
    fromJson(json, path, depth) {
      if (typeof json === 'string' && numbers.has(json)) return json;
      if (INTEGER.test(String(json))) return nameOf(INT32.fromJson(json, path, depth));
      throw invalidJson(path, `one of ${[...numbers.keys()].join(', ')}`);
    },
    toJson: (name) => name,
  };
}
