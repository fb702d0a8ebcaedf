/** CAST. Every implicit coercion is one of these too. */
import { isUtf8 } from 'node:buffer';
import { StatusError } from '../../runtime/status.js';
import { asBuffer } from '../../schema/values/bytes.js';
import { formatDate, parseDate } from '../../schema/values/date.js';
import { outOfRange, quoted } from '../../schema/values/errors.js';
import { parseInt64, roundedDivide } from '../../schema/values/integer.js';
import { formatInterval, parseInterval } from '../../schema/values/interval.js';
import {
  formatNumeric,
  NUMERIC_ONE,
  NUMERIC_SCALE,
  numericToFloat,
  parseNumeric,
} from '../../schema/values/numeric.js';
import { formatTimestamp, parseTimestamp } from '../../schema/values/timestamp.js';
import { type SqlType, type StructField, sameType, typeName, type Value } from '../../schema/values/types.js';
import { parseUuid, uuidFromBytes, uuidToBytes } from '../../schema/values/uuid.js';
import { checkedInt64, checkedNumeric } from './number/arithmetic.js';
import { decimalOfFloat, formatFloat, roundedDigits } from './number/decimal.js';
import { roundHalfAway } from './number/math.js';
import { trimCharacters } from './text/characters.js';
import { dateOfTimestamp, startOfDate } from './time/calendar.js';

type Cast = (value: Value) => Value;
type Kind = SqlType['kind'];

const DECIMAL_FLOAT = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
const HEXADECIMAL_FLOAT = /^([+-]?)0x([0-9a-f]+)(?:\.([0-9a-f]*))?(?:p([+-]?\d{1,3}))?$/i;
const SPECIAL_FLOAT = /^([+-]?)(?:(nan)|inf|infinity)$/i;

const withoutSpaces = (text: string): string => trimCharacters(text, ' \t\n\v\f\r', 'both');

export function parseFloat64(text: string): number {
  const trimmed = withoutSpaces(text);
  if (DECIMAL_FLOAT.test(trimmed)) return Number(trimmed);
  const [, hexSign, whole, fraction = '', exponent = 0] = HEXADECIMAL_FLOAT.exec(trimmed) ?? [];
  if (whole !== undefined) {
    return Number.parseInt(hexSign + whole + fraction, 16) * 2 ** (Number(exponent) - 4 * fraction.length);
  }
  const [, sign, nan] = SPECIAL_FLOAT.exec(trimmed) ?? [];
  if (sign === undefined) throw outOfRange(`Bad floating point value: ${quoted(text)}`);
  return nan === undefined ? Number(`${sign}Infinity`) : Number.NaN;
}

export function parseBool(text: string): boolean {
  if (!/^(?:true|false)$/i.test(text)) throw outOfRange(`Bad BOOL value: ${quoted(text)}`);
  return text.toLowerCase() === 'true';
}

function finite(value: number, target: Kind): number {
  if (!Number.isFinite(value)) throw outOfRange(`Cannot convert ${formatFloat(value, 'FLOAT64')} to ${target}`);
  return value;
}

export function floatToInt64(value: number): bigint {
  return checkedInt64(BigInt(roundHalfAway(finite(value, 'INT64'))), `a cast of ${value}`);
}

function floatToNumeric(value: number): bigint {
  const magnitude = BigInt(roundedDigits({ ...decimalOfFloat(finite(value, 'NUMERIC')), ties: 'away' }, NUMERIC_SCALE));
  return checkedNumeric(value < 0 ? -magnitude : magnitude, `a cast of ${value}`);
}

export function narrowFloat(value: number): number {
  const narrowed = Math.fround(value);
  if (Number.isFinite(value) && !Number.isFinite(narrowed)) throw outOfRange(`FLOAT32 overflow in a cast of ${value}`);
  return narrowed;
}

function decodeUtf8(bytes: Uint8Array): string {
  if (!isUtf8(bytes)) throw outOfRange('Invalid cast of BYTES to STRING: the bytes are not UTF-8');
  return asBuffer(bytes).toString();
}

const CASTS: Partial<Record<Kind, Partial<Record<Kind, (value: never) => Value>>>> = {
  BOOL: { INT64: BigInt, STRING: String },
  INT64: {
    BOOL: Boolean,
    FLOAT32: (value: bigint) => Math.fround(Number(value)),
    FLOAT64: Number,
    NUMERIC: (value: bigint) => value * NUMERIC_ONE,
    STRING: String,
  },
  FLOAT32: {
    INT64: floatToInt64,
    FLOAT64: Number,
    NUMERIC: floatToNumeric,
    STRING: (value: number) => formatFloat(value, 'FLOAT32'),
  },
  FLOAT64: {
    INT64: floatToInt64,
    FLOAT32: narrowFloat,
    NUMERIC: floatToNumeric,
    STRING: (value: number) => formatFloat(value, 'FLOAT64'),
  },
  NUMERIC: {
    INT64: (value: bigint) => checkedInt64(roundedDivide(value, NUMERIC_ONE), 'a cast from NUMERIC'),
    FLOAT32: (value: bigint) => Math.fround(numericToFloat(value)),
    FLOAT64: numericToFloat,
    STRING: formatNumeric,
  },
  STRING: {
    BOOL: parseBool,
    INT64: (text: string) => parseInt64(withoutSpaces(text)),
    FLOAT32: (text: string) => Math.fround(parseFloat64(text)),
    FLOAT64: parseFloat64,
    NUMERIC: (text: string) => parseNumeric(withoutSpaces(text)),
    BYTES: (text: string) => Buffer.from(text),
    DATE: parseDate,
    TIMESTAMP: parseTimestamp,
    INTERVAL: parseInterval,
    UUID: parseUuid,
  },
  BYTES: { STRING: decodeUtf8, UUID: uuidFromBytes },
  DATE: { STRING: formatDate, TIMESTAMP: startOfDate },
  TIMESTAMP: { STRING: formatTimestamp, DATE: dateOfTimestamp },
  INTERVAL: { STRING: formatInterval },
  UUID: { STRING: String, BYTES: uuidToBytes },
};

/** Whether CAST takes these types. For an operand that may be untyped, ask `canCoerce` as well. */
export function canCast(from: SqlType, to: SqlType): boolean {
  if (from.kind !== 'STRUCT' || to.kind !== 'STRUCT') {
    return sameType(from, to) || CASTS[from.kind]?.[to.kind] !== undefined;
  }
  return (
    from.fields.length === to.fields.length &&
    from.fields.every((field, i) => canCast(field.type, (to.fields[i] as StructField).type))
  );
}

function presentValueCast(from: SqlType, to: SqlType): (value: never) => Value {
  if (from.kind === 'STRUCT' && to.kind === 'STRUCT' && from.fields.length === to.fields.length) {
    const casts = from.fields.map((field, i) => castFunction(field.type, (to.fields[i] as StructField).type));
    return (fields: readonly Value[]) => casts.map((cast, i) => cast(fields[i] as Value));
  }
  // Where there is no cast, a bare `[]` still takes any array type.
  const keepEmptyArray = (value: Value): Value => {
    if (to.kind === 'ARRAY' && Array.isArray(value) && value.length === 0) return value;
    throw new StatusError('INVALID_ARGUMENT', `Invalid cast from ${typeName(from)} to ${typeName(to)}`);
  };
  return CASTS[from.kind]?.[to.kind] ?? keepEmptyArray;
}

/** For types that `canCast` or `canCoerce` has accepted. NULL stays NULL. */
export function castFunction(from: SqlType, to: SqlType): Cast {
  if (sameType(from, to)) return (value) => value;
  const convert = presentValueCast(from, to);
  return (value) => (value === null ? null : convert(value as never));
}
