/** SQL values to JSON. */
import { outOfRange } from '../../../schema/values/errors.js';
import { jsonNumber, normalizeJson } from '../../../schema/values/json.js';
import { formatNumeric } from '../../../schema/values/numeric.js';
import { UTC } from '../../../schema/values/time-zone.js';
import { formatTimestamp } from '../../../schema/values/timestamp.js';
import type { SqlType, Value } from '../../../schema/values/types.js';
import { wireEncoderFor } from '../../../schema/values/wire.js';
import { nullOnError } from '../evaluator.js';
import { checkValueSize, sizeMeter } from '../limits.js';
import {
  anything,
  array,
  bool,
  type FunctionTable,
  generic,
  json,
  type List,
  labelledValues,
  nullable,
  option,
  optional,
  overload,
  repeated,
  specialized,
  string,
} from '../signature.js';
import { parseWideNumberMode, wideNumberMode } from './conversion.js';
import { prettyJson } from './text.js';
import { formatJson, type JsonNode, type JsonObject, parseJson } from './tree.js';

/** The widest integer that any reader of JSON holds exactly. */
const MAX_PORTABLE_INTEGER = 2n ** 53n;

const exactNumber = nullOnError((text: string) => jsonNumber(text, 'exact'));

function numberNode(text: string, stringifiesWide: boolean): JsonNode {
  if (!stringifiesWide) return jsonNumber(text, 'exact');
  const node = exactNumber(text);
  return node === null || node > MAX_PORTABLE_INTEGER || node < -MAX_PORTABLE_INTEGER ? text : node;
}

function scalarNode(value: Value, type: SqlType, stringifiesWide: boolean): JsonNode {
  switch (type.kind) {
    case 'INT64':
      return numberNode(String(value), stringifiesWide);
    case 'NUMERIC':
      return numberNode(formatNumeric(value as bigint), stringifiesWide);
    case 'FLOAT32':
    case 'FLOAT64':
      // Adding zero turns -0 into 0.
      return Number.isFinite(value) ? (value as number) + 0 : String(value);
    case 'TIMESTAMP':
      return formatTimestamp(value as bigint, UTC)
        .replace(' ', 'T')
        .replace('+00', 'Z');
    case 'JSON':
      return parseJson(value as string);
    default:
      return wireEncoderFor(type)(value) as string | boolean;
  }
}

/** The first of two equal keys wins. */
function objectOf(keys: List, nodeAt: (index: number) => JsonNode): JsonObject {
  const members: JsonObject = new Map();
  for (const [i, key] of keys.entries()) {
    if (typeof key !== 'string') throw outOfRange('A key of JSON_OBJECT cannot be NULL');
    if (!members.has(key)) members.set(key, nodeAt(i));
  }
  return members;
}

export type NodeMaker = (value: Value, type: SqlType) => JsonNode;

/** Converts the values of one call, and refuses them once they are too large together. */
export function nodeMaker(functionName: string, stringifiesWide = false): NodeMaker {
  const countBytes = sizeMeter(functionName);
  const makeNode: NodeMaker = (value, type) => {
    countBytes(typeof value === 'string' || value instanceof Uint8Array ? value.length : 1);
    if (value === null) return null;
    const parts = value as List;
    if (type.kind === 'ARRAY') return parts.map((element) => makeNode(element, type.element));
    if (type.kind !== 'STRUCT') return scalarNode(value, type, stringifiesWide);
    const names = type.fields.map(({ name }) => name);
    countBytes(names.join('').length);
    return objectOf(names, (i) => makeNode(parts[i] as Value, type.fields[i]?.type as SqlType));
  };
  return makeNode;
}

export function jsonResult(functionName: string, node: JsonNode): string {
  const text = formatJson(node);
  checkValueSize(functionName, Buffer.byteLength(text));
  return text;
}

function build(functionName: string, make: (makeNode: NodeMaker) => JsonNode, stringifiesWide = false): string {
  return jsonResult(functionName, make(nodeMaker(functionName, stringifiesWide)));
}

function toJson(value: Value, type: SqlType, stringifiesWide = false): string {
  return build('TO_JSON', (makeNode) => makeNode(value, type), stringifiesWide);
}

function objectFromArrays(keys: List | null, values: List | null, valueType: SqlType): string {
  if (keys === null || values === null) throw outOfRange('The arrays of JSON_OBJECT cannot be NULL');
  if (keys.length !== values.length) throw outOfRange('The arrays of JSON_OBJECT must have the same length');
  return build('JSON_OBJECT', (makeNode) => objectOf(keys, (i) => makeNode(values[i] as Value, valueType)));
}

export const JSON_CONSTRUCTION_FUNCTIONS: FunctionTable = {
  JSON_ARRAY: [
    specialized(
      [repeated(nullable(anything))],
      json,
      ({ argumentTypes }) =>
        (values) =>
          build('JSON_ARRAY', (makeNode) => argumentTypes.map((type, i) => makeNode(values[i] as Value, type))),
    ),
  ],
  JSON_OBJECT: [
    specialized([labelledValues], json, ({ argumentTypes }) => (pairs) => {
      const keys = pairs.filter((_, i) => i % 2 === 0);
      return build('JSON_OBJECT', (makeNode) =>
        objectOf(keys, (i) => makeNode(pairs[2 * i + 1] as Value, argumentTypes[2 * i + 1] as SqlType)),
      );
    }),
    specialized(
      [nullable(array(string)), nullable(array(generic()))],
      json,
      ({ genericType }) =>
        (keys, values) =>
          objectFromArrays(keys, values, genericType),
    ),
  ],
  PARSE_JSON: [
    overload([string, wideNumberMode], json, (text, mode = 'exact') => normalizeJson(text, parseWideNumberMode(mode))),
  ],
  SAFE_TO_JSON: [
    specialized(
      [nullable(generic())],
      json,
      ({ genericType }) =>
        (value) =>
          nullOnError(toJson)(value, genericType) ?? 'null',
    ),
  ],
  TO_JSON: [
    specialized(
      [nullable(generic()), option('stringify_wide_numbers', bool)],
      json,
      ({ genericType }) =>
        (value, stringifiesWide) =>
          toJson(value, genericType, stringifiesWide),
    ),
  ],
  TO_JSON_STRING: [
    overload([nullable(json), optional(bool)], string, (text, isPretty) =>
      (isPretty ? prettyJson : String)(text ?? 'null'),
    ),
  ],
};
