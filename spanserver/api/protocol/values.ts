/** `google.protobuf.Value`, `ListValue` and `Struct`, which are held as the JSON that they stand for. */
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

const NULL_TAG = tagOf(1, WIRE_TYPE.varint);
const NUMBER_TAG = tagOf(2, WIRE_TYPE.fixed64);
const STRING_TAG = tagOf(3, WIRE_TYPE.delimited);
const BOOL_TAG = tagOf(4, WIRE_TYPE.varint);
const STRUCT_TAG = tagOf(5, WIRE_TYPE.delimited);
const LIST_TAG = tagOf(6, WIRE_TYPE.delimited);
/** Of a list's values, and of a struct's fields. */
const MEMBER_TAG = tagOf(1, WIRE_TYPE.delimited);

function checkedJson<T extends Json>(json: T, depth: number): T {
  if (typeof json !== 'object' || json === null) return json;
  const inner = deeper(depth);
  for (const member of Array.isArray(json) ? json : Object.values(json)) checkedJson(member, inner);
  return json;
}

export const VALUE: Codec<Json> = {
  wireType: WIRE_TYPE.delimited,
  read(reader, depth) {
    let value: Json | undefined;
    for (const end = readEnd(reader); reader.pos < end; ) {
      const tag = reader.uint32();
      if (tag === STRING_TAG) value = STRING.read(reader, depth);
      else if (tag === NUMBER_TAG) value = reader.double();
      else if (tag === BOOL_TAG) value = reader.bool();
      else if (tag === LIST_TAG) value = LIST_VALUE.read(reader, depth);
      else if (tag === STRUCT_TAG) value = STRUCT.read(reader, depth);
      else {
        reader.skipType(tag & 7);
        if (tag === NULL_TAG) value = null;
      }
    }
    if (value === undefined) throw new RangeError('a Value has no kind');
    return value;
  },
  write(writer, value) {
    writer.fork();
    if (typeof value === 'string') writer.uint32(STRING_TAG).string(value);
    else if (value === null) writer.uint32(NULL_TAG).uint32(0);
    else if (typeof value === 'number') writer.uint32(NUMBER_TAG).double(value);
    else if (typeof value === 'boolean') writer.uint32(BOOL_TAG).bool(value);
    else if (isJsonObject(value)) STRUCT.write(writer.uint32(STRUCT_TAG), value);
    else LIST_VALUE.write(writer.uint32(LIST_TAG), value);
    writer.ldelim();
  },
  fromJson: (json, _path, depth) => checkedJson(json as Json, depth),
  toJson: (value) => value,
};

export const LIST_VALUE: Codec<readonly Json[]> = {
  wireType: WIRE_TYPE.delimited,
  read(reader, depth) {
    const inner = deeper(depth);
    const values: Json[] = [];
    for (const end = readEnd(reader); reader.pos < end; ) {
      const tag = reader.uint32();
      if (tag === MEMBER_TAG) values.push(VALUE.read(reader, inner));
      else reader.skipType(tag & 7);
    }
    return values;
  },
  write(writer, values) {
    writer.fork();
    for (const value of values) VALUE.write(writer.uint32(MEMBER_TAG), value);
    writer.ldelim();
  },
  fromJson(json, path, depth) {
    if (!Array.isArray(json)) throw invalidJson(path, 'a list');
    return checkedJson(json, depth);
  },
  toJson: (values) => values,
};

const FIELD = entryCodec(VALUE, STRING, () => null);

export const STRUCT: Codec<JsonObject> = {
  wireType: WIRE_TYPE.delimited,
  read(reader, depth) {
    const inner = deeper(depth);
    const fields: [string, Json][] = [];
    for (const end = readEnd(reader); reader.pos < end; ) {
      const tag = reader.uint32();
      if (tag === MEMBER_TAG) fields.push(FIELD.read(reader, inner));
      else reader.skipType(tag & 7);
    }
    return Object.fromEntries(fields);
  },
  write(writer, struct) {
    writer.fork();
    for (const field of Object.entries(struct)) FIELD.write(writer.uint32(MEMBER_TAG), field);
    writer.ldelim();
  },
  fromJson(json, path, depth) {
    if (!isJsonObject(json)) throw invalidJson(path, 'an object');
    return checkedJson(json, depth);
  },
  toJson: (struct) => struct,
};
