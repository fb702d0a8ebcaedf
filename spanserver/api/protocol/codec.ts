/** How one protobuf type is read and written, in binary and in Google's JSON mapping. */
import type { Reader, Writer } from 'protobufjs';
import { StatusError } from '../../runtime/status.js';

export type Json = null | boolean | number | string | readonly Json[] | JsonObject;
export type JsonObject = { readonly [name: string]: Json };

export const WIRE_TYPE = { varint: 0, fixed64: 1, delimited: 2 } as const;

const MAX_DEPTH = 100;

export interface Codec<T = unknown> {
  readonly wireType: number;
  /** What an absent field stands for. A message has none. */
  readonly zero?: T;
  /** The reader is just past the field's tag. */
  read(reader: Reader, depth: number): T;
  write(writer: Writer, value: T): void;
  /** `path` names the field in errors. */
  fromJson(json: unknown, path: string, depth: number): T;
  toJson(value: T): Json;
}

export const tagOf = (id: number, wireType: number): number => (id << 3) | wireType;

export function deeper(depth: number): number {
  if (depth < MAX_DEPTH) return depth + 1;
  throw new StatusError('INVALID_ARGUMENT', `The request is nested more than ${MAX_DEPTH} levels deep.`);
}

/** Reads a length, and returns the position at which what it measures ends. */
export function readEnd(reader: Reader): number {
  const end = reader.uint32() + reader.pos;
  if (end > reader.len) throw new RangeError('a field runs past the end of the message');
  return end;
}

export function isJsonObject(json: unknown): json is JsonObject {
  return typeof json === 'object' && json !== null && !Array.isArray(json);
}

export function invalidJson(path: string, expected: string): StatusError {
  return new StatusError('INVALID_ARGUMENT', `Invalid value at '${path}': expected ${expected}.`);
}

/** An entry of a map with string keys. */
export function entryCodec<T>(values: Codec<T>, keys: Codec<string>, absent: () => T) {
  const keyTag = tagOf(1, keys.wireType);
  const valueTag = tagOf(2, values.wireType);
  return {
    read(reader: Reader, depth: number): [string, T] {
      let key = '';
      let value: T | undefined;
      for (const end = readEnd(reader); reader.pos < end; ) {
        const tag = reader.uint32();
        if (tag === keyTag) key = keys.read(reader, depth);
        else if (tag === valueTag) value = values.read(reader, depth);
        else reader.skipType(tag & 7);
      }
      return [key, value === undefined ? absent() : value];
    },
    write(writer: Writer, [key, value]: readonly [string, T]): void {
      keys.write(writer.fork().uint32(keyTag), key);
      values.write(writer.uint32(valueTag), value);
      writer.ldelim();
    },
  };
}
