/**
 * Messages are held as plain objects with fields in camel case. In one that was read, a scalar, list or map that was
 * absent has its zero value, and an absent message or member of a oneof is undefined.
 */
import type { Reader, Writer } from 'protobufjs';
import protobuf from 'protobufjs/minimal.js';
import { StatusError } from '../../runtime/status.js';
import { asBuffer } from '../../schema/values/bytes.js';
import { quoted } from '../../schema/values/errors.js';
import {
  type Codec,
  deeper,
  entryCodec,
  invalidJson,
  isJsonObject,
  type Json,
  type JsonObject,
  readEnd,
  tagOf,
  WIRE_TYPE,
} from './codec.js';
import { STRING } from './scalars.js';

export interface FieldDescriptor {
  readonly id: number;
  readonly name: string;
  readonly type: string;
  /** `list` or `map`. */
  readonly shape?: string;
  readonly oneof?: string;
}

interface Field extends FieldDescriptor {
  readonly codec: Codec;
  readonly tag: number;
  /** Of the field's items in binary: for a map, its entries. */
  readonly item: Pick<Codec, 'read' | 'write'>;
  /** The other members of its oneof. */
  readonly rivals: readonly string[];
  readonly zero: unknown;
}

type Message = Record<string, unknown>;

const NO_ITEMS = Object.freeze([]);
const NO_ENTRIES = Object.freeze({});

export const camelCase = (name: string): string => name.replace(/_([a-z])/g, (_, first) => first.toUpperCase());

export class MessageCodec<T extends object = object> implements Codec<T> {
  readonly wireType = WIRE_TYPE.delimited;
  private readonly byId: (Field | undefined)[] = [];
  private readonly byName = new Map<string, Field>();
  private readonly maps: Field[] = [];
  private blank: Message = {};

  constructor(readonly typeName: string) {}

  /** Apart from construction, because a message may contain itself. */
  define(descriptors: readonly FieldDescriptor[], codecOf: (type: string) => Codec): void {
    for (const descriptor of descriptors) {
      const { id, name, shape, oneof } = descriptor;
      const codec = codecOf(descriptor.type);
      const absentValue = (): unknown => codec.zero ?? codec.read(protobuf.Reader.create(Buffer.of(0)), 0);
      const field = {
        ...descriptor,
        codec,
        tag: tagOf(id, shape === 'map' ? WIRE_TYPE.delimited : codec.wireType),
        item: shape === 'map' ? entryCodec(codec, STRING, absentValue) : codec,
        rivals: descriptors
          .filter((other) => oneof && other.oneof === oneof && other.id !== id)
          .map(({ name }) => name),
        zero: shape ? (shape === 'map' ? NO_ENTRIES : NO_ITEMS) : oneof ? undefined : codec.zero,
      };
      this.byId[id] = field;
      this.byName.set(name, field);
      if (shape === 'map') this.maps.push(field);
    }
    this.blank = Object.fromEntries([...this.byName].map(([name, { zero }]) => [name, zero]));
  }

  decode(bytes: Uint8Array): T {
    try {
      return this.readFields(protobuf.Reader.create(asBuffer(bytes)), bytes.length, 0);
    } catch (error) {
      if (error instanceof StatusError) throw error;
      throw new StatusError('INVALID_ARGUMENT', `Not a valid ${this.typeName}: ${(error as Error).message}.`);
    }
  }

  encode(message: T): Buffer {
    const writer = protobuf.Writer.create();
    this.writeFields(writer, message as Message);
    return writer.finish() as Buffer;
  }

  read(reader: Reader, depth: number): T {
    return this.readFields(reader, readEnd(reader), deeper(depth));
  }

  write(writer: Writer, message: T): void {
    this.writeFields(writer.fork(), message as Message);
    writer.ldelim();
  }

  fromJson(json: unknown, path = '', depth = 0): T {
    if (!isJsonObject(json)) throw invalidJson(path || 'the body', 'an object');
    const message = { ...this.blank };
    for (const [key, value] of Object.entries(json)) {
      const field = this.byName.get(key) ?? this.byName.get(camelCase(key));
      if (!field) {
        throw new StatusError(
          'INVALID_ARGUMENT',
          `Unknown name ${quoted(key)} in ${path ? `'${path}'` : 'the request'}.`,
        );
      }
      if (value === null) continue;
      const fieldPath = path ? `${path}.${field.name}` : field.name;
      const rival = field.rivals.find((name) => message[name] !== undefined);
      if (rival) throw invalidJson(fieldPath, `nothing, since ${rival} is set`);
      message[field.name] = fieldFromJson(field, value, fieldPath, deeper(depth));
    }
    return message as T;
  }

  toJson(message: T): JsonObject {
    const json: Record<string, Json> = {};
    for (const [name, value] of Object.entries(message)) {
      const field = this.byName.get(name);
      if (field && isSet(field, value)) json[name] = fieldToJson(field, value);
    }
    return json;
  }

  private readFields(reader: Reader, end: number, depth: number): T {
    const message = { ...this.blank };
    while (reader.pos < end) {
      const tag = reader.uint32();
      const field = this.byId[tag >>> 3];
      if (field?.shape) readItems(reader, tag, field, message, depth);
      else if (field?.tag === tag) {
        for (const rival of field.rivals) message[rival] = undefined;
        message[field.name] = field.codec.read(reader, depth);
      } else reader.skipType(tag & 7);
    }
    if (reader.pos > end) throw new RangeError('a field runs past the end of its message');
    for (const { name } of this.maps) {
      if (message[name] !== NO_ENTRIES) message[name] = Object.fromEntries(message[name] as [string, unknown][]);
    }
    return message as T;
  }

  private writeFields(writer: Writer, message: Message): void {
    for (const name in message) {
      const field = this.byName.get(name);
      const value = message[name];
      if (!field || !isSet(field, value)) continue;
      const { shape, item, tag } = field;
      if (!shape) item.write(writer.uint32(tag), value);
      else for (const each of itemsOf(shape, value)) item.write(writer.uint32(tag), each);
    }
  }
}

function itemsOf(shape: string, value: unknown): readonly unknown[] {
  return shape === 'map' ? Object.entries(value as object) : (value as unknown[]);
}

function isSet({ shape, zero }: Field, value: unknown): boolean {
  return value !== undefined && (shape ? itemsOf(shape, value).length > 0 : value !== zero);
}

function readItems(reader: Reader, tag: number, field: Field, message: Message, depth: number): void {
  if (message[field.name] === field.zero) message[field.name] = [];
  const items = message[field.name] as unknown[];
  if (tag === field.tag) items.push(field.item.read(reader, depth));
  else if ((tag & 7) !== WIRE_TYPE.delimited) reader.skipType(tag & 7);
  else for (const packedEnd = readEnd(reader); reader.pos < packedEnd; ) items.push(field.item.read(reader, depth));
}

function fieldFromJson({ shape, codec }: Field, json: Json, path: string, depth: number): unknown {
  if (!shape) return codec.fromJson(json, path, depth);
  if (shape === 'list') {
    if (!Array.isArray(json)) throw invalidJson(path, 'a list');
    return json.map((item, i) => codec.fromJson(item, `${path}[${i}]`, depth));
  }
  if (!isJsonObject(json)) throw invalidJson(path, 'an object');
  return Object.fromEntries(
    Object.entries(json).map(([key, item]) => [key, codec.fromJson(item, `${path}.${key}`, depth)]),
  );
}

function fieldToJson({ shape, codec }: Field, value: unknown): Json {
  if (!shape) return codec.toJson(value);
  if (shape === 'list') return (value as unknown[]).map((item) => codec.toJson(item));
  return Object.fromEntries(Object.entries(value as object).map(([key, item]) => [key, codec.toJson(item)]));
}
