/** JSON as a tree, for the functions that build, change or compare it. */
import { compareStrings } from '../../../schema/values/compare.js';
import { outOfRange } from '../../../schema/values/errors.js';
import { formatDouble, jsonNumber, MAX_JSON_DEPTH, tooDeep } from '../../../schema/values/json.js';
import { stringEnd, unquote, valueEnd } from './text.js';

/** An integer that fits 64 bits, signed or not, is a bigint. Any other number is a double. */
export type JsonNode = null | boolean | bigint | number | string | JsonNode[] | JsonObject;
export type JsonObject = Map<string, JsonNode>;

/** A node costs many times what its text does, and nothing interrupts a function. */
const MAX_NODES = 250_000;

const KEYWORDS = new Map([
  ['true', true],
  ['false', false],
  ['null', null],
]);

export function parseScalar(text: string): JsonNode {
  if (text.startsWith('"')) return unquote(text);
  const keyword = KEYWORDS.get(text);
  return keyword === undefined ? jsonNumber(text, 'round') : keyword;
}

/** Takes normalized text. */
export function parseJson(text: string): JsonNode {
  let offset = 0;
  let nodes = 0;
  const takeUntil = (end: number): string => {
    const taken = text.slice(offset, end);
    offset = end;
    return taken;
  };
  const readParts = (closing: string, readPart: () => void): void => {
    if (text[++offset] === closing) offset++;
    else
      do readPart();
      while (text[offset++] === ',');
  };
  const readNode = (): JsonNode => {
    if (++nodes > MAX_NODES) throw outOfRange(`The JSON exceeds this function's limit of ${MAX_NODES} values`);
    if (text[offset] === '[') {
      const elements: JsonNode[] = [];
      readParts(']', () => elements.push(readNode()));
      return elements;
    }
    if (text[offset] !== '{') return parseScalar(takeUntil(valueEnd(text, offset)));
    const members: JsonObject = new Map();
    readParts('}', () => {
      const key = unquote(takeUntil(stringEnd(text, offset)));
      offset++;
      members.set(key, readNode());
    });
    return members;
  };
  return readNode();
}

function sortedMembers(object: JsonObject): [string, JsonNode][] {
  return [...object].sort(([a], [b]) => compareStrings(a, b));
}

export function formatJson(node: JsonNode, depth = 0): string {
  if (typeof node === 'string') return JSON.stringify(node);
  if (typeof node === 'number') return formatDouble(node);
  if (node === null || typeof node !== 'object') return String(node);
  if (depth >= MAX_JSON_DEPTH) throw tooDeep();
  if (Array.isArray(node)) return `[${node.map((element) => formatJson(element, depth + 1)).join(',')}]`;
  const members = sortedMembers(node).map(([key, member]) => `${JSON.stringify(key)}:${formatJson(member, depth + 1)}`);
  return `{${members.join(',')}}`;
}
