/** Values to and from the plain JSON form that the Cloud Spanner API gives them. */
import { hasCode, StatusError } from '../../runtime/status.js';
import { asBuffer, parseBase64 } from './bytes.js';
import { formatDate, parseDate } from './date.js';
import { outOfRange, quoted } from './errors.js';
import { parseInt64 } from './integer.js';
import { formatIsoInterval, parseIsoInterval } from './interval.js';
import { isWellFormed, normalizeJson } from './json.js';
import { formatNumeric, parseNumeric } from './numeric.js';
import { formatRfc3339, parseTimestamp } from './timestamp.js';
import { type SqlType, typeName, type Value } from './types.js';
import { parseUuid } from './uuid.js';

export type WireValue = null | boolean | number | string | readonly WireValue[];
export type WireEncoder = (value: Value) => WireValue;
export type WireDecoder = (wire: unknown) => Value;

const NON_FINITE_FLOATS: readonly unknown[] = ['NaN', 'Infinity', '-Infinity'];
const RFC_3339_UTC = /^\d{4}-\d\d?-\d\d?[Tt][\d:.]+Z$/;

function encoding<T extends Value>(encode: (value: T) => WireValue): WireEncoder {
  return (value) => (value === null ? null : encode(value as T));
}

export function wireEncoderFor(type: SqlType): WireEncoder {
  switch (type.kind) {
    case 'BOOL':
    case 'STRING':
    case 'JSON':
    case 'UUID':
      return (value) => value as WireValue;
    case 'INT64':
      return encoding(String);
    case 'FLOAT32':
    case 'FLOAT64':
      return encoding((value: number) => (Number.isFinite(value) ? value : String(value)));
    case 'NUMERIC':
      return encoding(formatNumeric);
    case 'BYTES':
      return encoding((value: Uint8Array) => asBuffer(value).toString('base64'));
    case 'DATE':
      return encoding(formatDate);
    case 'TIMESTAMP':
      return encoding(formatRfc3339);
    case 'INTERVAL':
      return encoding(formatIsoInterval);
    case 'ARRAY': {
      const encodeElement = wireEncoderFor(type.element);
      return encoding((elements: readonly Value[]) => elements.map(encodeElement));
    }
    case 'STRUCT': {
      const encoders = type.fields.map((field) => wireEncoderFor(field.type));
      return encoding((fields: readonly Value[]) => encoders.map((encode, i) => encode(fields[i] as Value)));
    }
  }
}

function mismatch(type: SqlType, expected: string, wire: unknown): StatusError {
  const kind = Array.isArray(wire) ? `a list of ${wire.length}` : 'an object';
  const found = typeof wire === 'string' ? quoted(wire) : typeof wire === 'object' ? kind : String(wire);
  return new StatusError('INVALID_ARGUMENT', `Expected ${typeName(type)} as ${expected}, but got ${found}.`);
}

function fromText(type: SqlType, parse: (text: string) => Value): WireDecoder {
  return (wire) => {
    if (typeof wire !== 'string') throw mismatch(type, 'a string', wire);
    try {
      return parse(wire);
    } catch (error) {
      throw hasCode(error, 'OUT_OF_RANGE') ? new StatusError('INVALID_ARGUMENT', `${error.message}.`) : error;
    }
  };
}

function fromNumber(type: SqlType, narrow: (value: number) => number): WireDecoder {
  return (wire) => {
    if (NON_FINITE_FLOATS.includes(wire)) return Number(wire);
    if (typeof wire !== 'number') throw mismatch(type, 'a number, "NaN", "Infinity" or "-Infinity"', wire);
    const value = narrow(wire);
    if (Number.isFinite(wire) && !Number.isFinite(value)) throw mismatch(type, 'a number within its range', wire);
    return value;
  };
}

function checkedText(text: string): string {
  if (!isWellFormed(text)) throw outOfRange(`Invalid STRING: ${quoted(text)} has a lone surrogate`);
  return text;
}

function parseRfc3339(text: string): bigint {
  if (!RFC_3339_UTC.test(text)) throw outOfRange(`Invalid timestamp: ${quoted(text)} is not RFC 3339 ending in Z`);
  return parseTimestamp(text);
}

function presentValueDecoder(type: SqlType): WireDecoder {
  switch (type.kind) {
    case 'BOOL':
      return (wire) => {
        if (typeof wire !== 'boolean') throw mismatch(type, 'true or false', wire);
        return wire;
      };
    case 'INT64':
      return fromText(type, parseInt64);
    case 'FLOAT32':
      return fromNumber(type, Math.fround);
    case 'FLOAT64':
      return fromNumber(type, Number);
    case 'NUMERIC':
      return fromText(type, (text) => parseNumeric(text, 'refuse'));
    case 'STRING':
      return fromText(type, checkedText);
    case 'BYTES':
      return fromText(type, parseBase64);
    case 'DATE':
      return fromText(type, parseDate);
    case 'TIMESTAMP':
      return fromText(type, parseRfc3339);
    case 'INTERVAL':
      return fromText(type, parseIsoInterval);
    case 'JSON':
      return fromText(type, normalizeJson);
    case 'UUID':
      return fromText(type, parseUuid);
    case 'ARRAY': {
      const decodeElement = wireDecoderFor(type.element);
      return (wire) => {
        if (!Array.isArray(wire)) throw mismatch(type, 'a list', wire);
        return wire.map(decodeElement);
      };
    }
    case 'STRUCT': {
      const decoders = type.fields.map((field) => wireDecoderFor(field.type));
      return (wire) => {
        if (!Array.isArray(wire) || wire.length !== decoders.length) {
          throw mismatch(type, `a list of ${decoders.length}`, wire);
        }
        return decoders.map((decode, i) => decode(wire[i]));
      };
    }
  }
}

/** The decoder throws INVALID_ARGUMENT, to which the caller adds the name of the column or parameter. */
export function wireDecoderFor(type: SqlType): WireDecoder {
  const decode = presentValueDecoder(type);
  return (wire) => (wire === null ? null : decode(wire));
}
