/** The methods and messages of the Cloud Spanner API. A message's codec is built when it is first needed. */
import { StatusError } from '../../runtime/status.js';
import { quoted } from '../../schema/values/errors.js';
import type { Codec } from './codec.js';
import descriptors from './descriptors.json' with { type: 'json' };
import { type FieldDescriptor, MessageCodec } from './message-codec.js';
import { enumCodec, SCALARS } from './scalars.js';
import { LIST_VALUE, STRUCT, VALUE } from './values.js';
import { anyCodec, DURATION, FIELD_MASK, TIMESTAMP } from './well-known.js';

/** A REST route, from a method's `google.api.http` annotation. */
export interface Binding {
  readonly verb: string;
  /** It has one variable, which names the request's field for the resource. */
  readonly path: string;
  /** The field that the body fills, or `*` for the whole request. */
  readonly body?: string | undefined;
}

export interface MethodDescriptor {
  readonly service: string;
  readonly name: string;
  readonly request: string;
  readonly response: string;
  readonly streams: boolean;
  readonly bindings: readonly Binding[];
}

export const METHODS: readonly MethodDescriptor[] = descriptors.methods;

const MESSAGES = new Map<string, readonly FieldDescriptor[]>([
  ...Object.entries(descriptors.messages),
  ['google.protobuf.Empty', []],
]);
const ENUMS = new Map<string, Record<string, number>>(Object.entries(descriptors.enums));
const messageCodecs = new Map<string, MessageCodec>();

const WELL_KNOWN = new Map<string, Codec>([
  ['google.protobuf.Value', VALUE],
  ['google.protobuf.ListValue', LIST_VALUE],
  ['google.protobuf.Struct', STRUCT],
  ['google.protobuf.Timestamp', TIMESTAMP],
  ['google.protobuf.Duration', DURATION],
  ['google.protobuf.FieldMask', FIELD_MASK],
  ['google.protobuf.Any', anyCodec(messageCodec)],
]);

/** The caller vouches for `T`. */
export function messageCodec<T extends object = object>(typeName: string): MessageCodec<T> {
  let codec = messageCodecs.get(typeName);
  if (!codec) {
    const fields = MESSAGES.get(typeName);
    if (!fields) throw new StatusError('INVALID_ARGUMENT', `Unknown message type ${quoted(typeName)}.`);
    codec = new MessageCodec(typeName);
    messageCodecs.set(typeName, codec);
    codec.define(fields, codecOf);
  }
  return codec as MessageCodec<T>;
}

function codecOf(type: string): Codec {
  const values = ENUMS.get(type);
  return values ? enumCodec(values) : (SCALARS.get(type) ?? WELL_KNOWN.get(type) ?? messageCodec(type));
}
