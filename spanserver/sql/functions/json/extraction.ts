/** Functions and operators that take parts out of JSON, or out of a STRING that holds JSON. */

import { compareStrings } from '../../../schema/values/compare.js';
import { outOfRange, quoted } from '../../../schema/values/errors.js';
import { sizeMeter } from '../limits.js';
import {
  array,
  bool,
  type FunctionTable,
  int64,
  json,
  named,
  nullable,
  option,
  optional,
  overload,
  type ScalarOverload,
  type Slot,
  string,
} from '../signature.js';
import { type PathStep, parsePath } from './path.js';
import { compactJson, elementsOf, textAt, unquote } from './text.js';
import { type JsonNode, parseJson } from './tree.js';

const TYPE_BY_FIRST_CHARACTER = new Map([
  ['{', 'object'],
  ['[', 'array'],
  ['"', 'string'],
  ['t', 'boolean'],
  ['f', 'boolean'],
  ['n', 'null'],
]);
const KEY_MODES = ['strict', 'lax', 'lax recursive'];
/** Containment compares every pair of array elements at worst. */
const MAX_CONTAINS_STEPS = 10_000_000;

export function jsonTypeOf(text: string): string {
  return TYPE_BY_FIRST_CHARACTER.get(text.charAt(0)) ?? 'number';
}

export const isContainer = (text: string): boolean => text.startsWith('{') || text.startsWith('[');

function childOf(text: string, parentType: 'array' | 'object', step: PathStep): string | null {
  return (jsonTypeOf(text) === parentType && textAt(text, [step])) || null;
}

function scalarOf(text: string): string | null {
  if (text === 'null' || isContainer(text)) return null;
  return text.startsWith('"') ? unquote(text) : text;
}

function scalarsOf(text: string): (string | null)[] | null {
  const elements = elementsOf(text);
  return elements === undefined || elements.some(isContainer) ? null : elements.map(scalarOf);
}

function extractor<R>(input: Slot<string>, result: Slot<R>, convert: (found: string) => R | null): ScalarOverload {
  return overload([input, optional(string)], result, (text, pathText = '$') => {
    const path = parsePath(pathText);
    const document = input === json ? text : compactJson(text);
    const found = document === undefined ? undefined : textAt(document, path);
    return found === undefined ? null : convert(found);
  });
}

function listKeys(text: string, maxDepth?: bigint | null, mode = 'strict'): string[] {
  if ((maxDepth ?? 1n) <= 0n) throw outOfRange('The max_depth of JSON_KEYS must be positive');
  if (!KEY_MODES.includes(mode.toLowerCase())) throw outOfRange(`Invalid mode for JSON_KEYS: ${quoted(mode)}`);
  const arrayLevels = [0, 1, Number.POSITIVE_INFINITY][KEY_MODES.indexOf(mode.toLowerCase())] as number;
  const countBytes = sizeMeter('JSON_KEYS');
  const keys = new Set<string>();
  const visit = (node: JsonNode, prefix: string, depthLeft: number, arrayLevelsLeft: number): void => {
    if (Array.isArray(node) && arrayLevelsLeft > 0) {
      for (const element of node) visit(element, prefix, depthLeft, arrayLevelsLeft - 1);
    }
    if (!(node instanceof Map) || depthLeft === 0) return;
    for (const [key, member] of node) {
      const path = prefix + (/^[\p{L}\p{N}_\-:\s]+$/u.test(key) ? key : JSON.stringify(key));
      if (!keys.has(path)) countBytes(path.length);
      keys.add(path);
      visit(member, `${path}.`, depthLeft - 1, arrayLevels);
    }
  };
  visit(parseJson(text), '', Number(maxDepth ?? Number.POSITIVE_INFINITY), arrayLevels);
  return [...keys].sort(compareStrings);
}

function sameScalar(a: JsonNode, b: JsonNode): boolean {
  const exact = (node: JsonNode) => (typeof node === 'number' && Number.isInteger(node) ? BigInt(node) : node);
  return exact(a) === exact(b);
}

function jsonContains(outerText: string, innerText: string): boolean {
  let steps = 0;
  const contains = (outer: JsonNode | undefined, inner: JsonNode): boolean => {
    if (++steps > MAX_CONTAINS_STEPS)
      throw outOfRange(`JSON_CONTAINS exceeds the limit of ${MAX_CONTAINS_STEPS} steps`);
    if (inner instanceof Map) {
      return outer instanceof Map && [...inner].every(([key, member]) => contains(outer.get(key), member));
    }
    if (!Array.isArray(inner)) return outer !== undefined && sameScalar(outer, inner);
    return Array.isArray(outer) && inner.every((wanted) => outer.some((element) => contains(element, wanted)));
  };
  // Only at the top does an array contain a bare element.
  const bareInArray = outerText.startsWith('[') && !isContainer(innerText);
  return contains(parseJson(outerText), bareInArray ? [parseJson(innerText)] : parseJson(innerText));
}

export const JSON_OPERATORS = {
  '[]': [
    overload([json, int64], json, (text, index) => childOf(text, 'array', Number(index))),
    overload([json, string], json, (text, key) => childOf(text, 'object', key)),
  ],
} satisfies FunctionTable;

export const JSON_EXTRACTION_FUNCTIONS: FunctionTable = {
  JSON_CONTAINS: [overload([json, json], bool, jsonContains)],
  JSON_KEYS: [
    overload([json, named('max_depth', optional(nullable(int64))), option('mode', string)], array(string), listKeys),
  ],
  JSON_QUERY: [
    extractor(string, string, (found) => (found === 'null' ? null : found)),
    extractor(json, json, (found) => found),
  ],
  JSON_QUERY_ARRAY: [string, json].map((input) => extractor(input, array(input), (found) => elementsOf(found) ?? null)),
  JSON_TYPE: [overload([json], string, jsonTypeOf)],
  JSON_VALUE: [string, json].map((input) => extractor(input, string, scalarOf)),
  JSON_VALUE_ARRAY: [string, json].map((input) => extractor(input, array(string), scalarsOf)),
};
