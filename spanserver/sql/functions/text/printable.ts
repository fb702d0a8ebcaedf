/** Any value as text: readable for FORMAT's `%t`, and as a SQL literal for `%T`. */
import { asBuffer } from '../../../schema/values/bytes.js';
import { UTC } from '../../../schema/values/time-zone.js';
import { formatTimestamp } from '../../../schema/values/timestamp.js';
import { type SqlType, STRING, type Value } from '../../../schema/values/types.js';
import { castFunction } from '../casts.js';
import { sizeMeter } from '../limits.js';
import { formatFloat } from '../number/decimal.js';

const ESCAPES = new Map([
  ['\n', '\\n'],
  ['\r', '\\r'],
  ['\t', '\\t'],
  ['\\', '\\\\'],
]);

const hexEscape = (character: string): string => `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`;

function escapeBytes(value: Uint8Array): string {
  return asBuffer(value)
    .toString('latin1')
    .replace(/[^ -~]|\\/g, (character) => (character === '\\' ? '\\\\' : hexEscape(character)));
}

function escapeString(text: string): string {
  return text.replace(/[^ -~\x80-\uffff]|\\/g, (character) => ESCAPES.get(character) ?? hexEscape(character));
}

function inQuotes(escaped: string): string {
  return escaped.includes('"') && !escaped.includes("'") ? `'${escaped}'` : `"${escaped.replaceAll('"', '\\"')}"`;
}

function readableScalar(value: Value, type: SqlType): string {
  switch (type.kind) {
    case 'BYTES':
      return escapeBytes(value as Uint8Array).replace(/['"]/g, '\\$&');
    case 'TIMESTAMP':
      return formatTimestamp(value as bigint, UTC);
    case 'JSON':
      return value as string;
    case 'FLOAT32':
    case 'FLOAT64':
      return Object.is(value, -0) ? '-0.0' : formatFloat(value as number, type.kind).replace(/^-?\d+$/, '$&.0');
    default:
      return castFunction(type, STRING)(value) as string;
  }
}

function scalarLiteral(value: Value, type: SqlType): string {
  const text = readableScalar(value, type);
  switch (type.kind) {
    case 'BOOL':
    case 'INT64':
      return text;
    case 'FLOAT32':
    case 'FLOAT64':
      return Number.isFinite(value) ? text : `CAST("${text}" AS ${type.kind})`;
    case 'STRING':
      return inQuotes(escapeString(text));
    case 'BYTES':
      return `b${inQuotes(escapeBytes(value as Uint8Array))}`;
    case 'INTERVAL':
      return `INTERVAL "${text}" YEAR TO SECOND`;
    case 'UUID':
      return `CAST("${text}" AS UUID)`;
    default:
      return `${type.kind} ${inQuotes(escapeString(text))}`;
  }
}

export function printable(value: Value, type: SqlType, style: 'readable' | 'literal'): string {
  const countBytes = sizeMeter('FORMAT');
  const print = (part: Value, partType: SqlType): string => {
    if (part === null) return 'NULL';
    const parts = part as readonly Value[];
    if (partType.kind === 'ARRAY') return `[${parts.map((element) => print(element, partType.element)).join(', ')}]`;
    if (partType.kind === 'STRUCT') {
      const fields = partType.fields.map((field, i) => print(parts[i] as Value, field.type));
      return `${style === 'literal' && fields.length < 2 ? 'STRUCT' : ''}(${fields.join(', ')})`;
    }
    const text = style === 'literal' ? scalarLiteral(part, partType) : readableScalar(part, partType);
    countBytes(text.length);
    return text;
  };
  return print(value, type);
}
