/** Google's well-known types that have a JSON form of their own. Each is held as what it means. */

import { present } from '../../runtime/invariant.js';
import { StatusError } from '../../runtime/status.js';
import { formatRfc3339, groupedFraction, parseTimestamp } from '../../schema/values/timestamp.js';
import { type Codec, invalidJson, isJsonObject, WIRE_TYPE } from './codec.js';
import { camelCase, type FieldDescriptor, MessageCodec } from './message-codec.js';
import { SCALARS, STRING } from './scalars.js';

const TYPE_URL_PREFIX = 'type.googleapis.com/';

const NANOS_PER_SECOND = 1_000_000_000n;
const RFC_3339 = /^\d{4}-\d\d-\d\d[Tt]\d\d:\d\d:\d\d(\.\d{1,9})?([Zz]|[+-]\d\d:\d\d)$/;
const DURATION_TEXT = /^(-?)(\d{1,12})(?:\.(\d{1,9}))?s$/;

/** A `google.protobuf.Any`. */
export interface Packed {
  readonly typeName: string;
  readonly message: object;
}

/** The binary half of a codec for a `T` that travels as a message of scalar `fields`. */
function carriedBy<M extends object, T>(
  fields: readonly Omit<FieldDescriptor, 'id'>[],
  unwrap: (message: M) => T,
  wrap: (value: T) => M,
): Pick<Codec<T>, 'wireType' | 'read' | 'write'> {
  const carrier = new MessageCodec<M>('well-known type');
  carrier.define(
    fields.map((field, i) => ({ ...field, id: i + 1 })),
    (type) => present(SCALARS.get(type), 'scalar type'),
  );
  return {
    wireType: WIRE_TYPE.delimited,
    read: (reader, depth) => unwrap(carrier.read(reader, depth)),
    write: (writer, value) => carrier.write(writer, wrap(value)),
  };
}

const IN_NANOS = carriedBy<{ seconds: bigint; nanos: number }, bigint>(
  [
    { name: 'seconds', type: 'int64' },
    { name: 'nanos', type: 'int32' },
  ],
  ({ seconds, nanos }) => seconds * NANOS_PER_SECOND + BigInt(nanos),
  (total) => ({ seconds: total / NANOS_PER_SECOND, nanos: Number(total % NANOS_PER_SECOND) }),
);

/** In nanoseconds since 1970. */
export const TIMESTAMP: Codec<bigint> = {
  ...IN_NANOS,
  fromJson(json, path) {
    try {
      if (typeof json === 'string' && RFC_3339.test(json)) return parseTimestamp(json);
    } catch (error) {
      if (!(error instanceof StatusError)) throw error;
    }
    throw invalidJson(path, 'a timestamp such as "2030-01-31T12:00:00Z"');
  },
  toJson: (nanos) => formatRfc3339(nanos).replace(/(\.\d+)?Z$/, `${groupedFraction(nanos % NANOS_PER_SECOND)}Z`),
};

/** In nanoseconds. */
export const DURATION: Codec<bigint> = {
  ...IN_NANOS,
  fromJson(json, path) {
    const [, sign, seconds, fraction = ''] = (typeof json === 'string' && DURATION_TEXT.exec(json)) || [];
    if (seconds === undefined) throw invalidJson(path, 'a duration such as "1.5s"');
    return BigInt(`${sign}${seconds}${fraction.padEnd(9, '0')}`);
  },
  toJson: (nanos) => `${nanos / NANOS_PER_SECOND}${groupedFraction(nanos % NANOS_PER_SECOND)}s`,
};

/** Paths in camel case. */
export const FIELD_MASK: Codec<readonly string[]> = {
  ...carriedBy<{ paths: readonly string[] }, readonly string[]>(
    [{ name: 'paths', type: 'string', shape: 'list' }],
    ({ paths }) => paths.map(camelCase),
    (paths) => ({ paths: paths.map((path) => path.replace(/[A-Z]/g, (capital) => `_${capital.toLowerCase()}`)) }),
  ),
  fromJson: (json, path, depth) => STRING.fromJson(json, path, depth).split(',').filter(Boolean).map(camelCase),
  toJson: (paths) => paths.join(','),
};

export function anyCodec(messageCodec: (typeName: string) => MessageCodec): Codec<Packed> {
  const typeNameIn = (url: string): string => url.slice(url.lastIndexOf('/') + 1);
  return {
    ...carriedBy<{ url: string; bytes: Uint8Array }, Packed>(
      [
        { name: 'url', type: 'string' },
        { name: 'bytes', type: 'bytes' },
      ],
      ({ url, bytes }) => ({ typeName: typeNameIn(url), message: messageCodec(typeNameIn(url)).decode(bytes) }),
      ({ typeName, message }) => ({ url: TYPE_URL_PREFIX + typeName, bytes: messageCodec(typeName).encode(message) }),
    ),
    fromJson(json, path, depth) {
      const { '@type': url, ...fields } = isJsonObject(json) ? json : {};
      const typeName = typeNameIn(STRING.fromJson(url, `${path}.@type`, depth));
      return { typeName, message: messageCodec(typeName).fromJson(fields, path, depth) };
    },
    toJson: ({ typeName, message }) => ({
      '@type': TYPE_URL_PREFIX + typeName,
      ...messageCodec(typeName).toJson(message),
    }),
  };
}
