/**
 * JSON values are held as normalized text: no white space, members in key order, and the first of two equal keys.
 * `JSON.parse` cannot do this: it rounds 64-bit integers and keeps the last of two equal keys.
 */
import { compareStrings } from './compare.js';
import { outOfRange, quoted } from './errors.js';
import { MIN_INT64 } from './integer.js';

/** An integer that fits 64 bits, signed or not, is a bigint. Any other number is a double. */
export type JsonNode = null | boolean | bigint | number | string | JsonNode[] | JsonObject;
export type JsonObject = Map<string, JsonNode>;

/** What becomes of a number that neither an integer nor a double holds without loss. */
export type WideNumberMode = 'exact' | 'round';

export const MAX_JSON_DEPTH = 80;

const MAX_UINT64 = 2n ** 64n - 1n;
const MAX_INTEGER_LENGTH = 20;
const NUMBER = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y;
const LONE_SURROGATE = /\p{Surrogate}/u;
const KEYWORDS: readonly (readonly [string, JsonNode])[] = [
  ['true', true],
  ['false', false],
  ['null', null],
];

export function isWellFormed(text: string): boolean {
  return !LONE_SURROGATE.test(text);
}

function tooDeep() {
  return outOfRange(`JSON is nested more than ${MAX_JSON_DEPTH} levels deep`);
}

/** From the first digit that is not zero to the last. */
function significantDigits(number: string): string {
  return /[1-9](?:\d*[1-9])?/.exec(number.replace(/[eE].*/, '').replace('.', ''))?.[0] ?? '';
}

/** The node for a number that is written in JSON's syntax. */
export function jsonNumber(text: string, mode: WideNumberMode): bigint | number {
  if (text.length <= MAX_INTEGER_LENGTH && !/[.eE]/.test(text)) {
    const integer = BigInt(text);
    if (integer >= MIN_INT64 && integer <= MAX_UINT64) return integer;
  }
  const double = Number(text);
  if (!Number.isFinite(double)) throw outOfRange(`Invalid JSON: the number ${quoted(text)} is too large`);
  if (mode === 'exact' && significantDigits(text) !== significantDigits(double.toExponential())) {
    throw outOfRange(`Invalid JSON: the number ${quoted(text)} cannot be stored without loss of precision`);
  }
  return double;
}

class JsonReader {
  private offset = 0;

  constructor(
    private readonly text: string,
    private readonly mode: WideNumberMode,
  ) {}

  document(): JsonNode {
    const node = this.value(0);
    if (this.peek() !== '') throw this.expected('the end of the text');
    return node;
  }

  private value(depth: number): JsonNode {
    const next = this.peek();
    if (next === '"') return this.string();
    if (next !== '{' && next !== '[') return this.numberOrKeyword();
    if (depth >= MAX_JSON_DEPTH) throw tooDeep();
    this.offset++;
    return next === '{' ? this.object(depth + 1) : this.array(depth + 1);
  }

  private object(depth: number): JsonObject {
    const members: JsonObject = new Map();
    if (this.take('}')) return members;
    do {
      if (this.peek() !== '"') throw this.expected('a key in double quotes');
      const key = this.string();
      if (!this.take(':')) throw this.expected("':'");
      const member = this.value(depth);
      if (!members.has(key)) members.set(key, member);
    } while (this.take(','));
    if (!this.take('}')) throw this.expected("',' or '}'");
    return members;
  }

  private array(depth: number): JsonNode[] {
    const elements: JsonNode[] = [];
    if (this.take(']')) return elements;
    do elements.push(this.value(depth));
    while (this.take(','));
    if (!this.take(']')) throw this.expected("',' or ']'");
    return elements;
  }

  private string(): string {
    let end = this.offset + 1;
    while (end < this.text.length && this.text[end] !== '"') end += this.text[end] === '\\' ? 2 : 1;
    let value: string;
    try {
      value = JSON.parse(this.text.slice(this.offset, end + 1));
    } catch {
      throw this.expected('a closed string with valid escapes and no control characters');
    }
    if (!isWellFormed(value)) throw this.expected('a string without lone surrogates');
    this.offset = end + 1;
    return value;
  }

  private numberOrKeyword(): JsonNode {
    NUMBER.lastIndex = this.offset;
    if (NUMBER.test(this.text)) {
      const number = this.text.slice(this.offset, NUMBER.lastIndex);
      this.offset = NUMBER.lastIndex;
      return jsonNumber(number, this.mode);
    }
    const keyword = KEYWORDS.find(([word]) => this.text.startsWith(word, this.offset));
    if (keyword === undefined) throw this.expected('a value');
    this.offset += keyword[0].length;
    return keyword[1];
  }

  /** The next character that is not white space, or '' at the end. */
  private peek(): string {
    let next = this.text.charAt(this.offset);
    while (next === ' ' || next === '\n' || next === '\t' || next === '\r') next = this.text.charAt(++this.offset);
    return next;
  }

  private take(character: string): boolean {
    const found = this.peek() === character;
    if (found) this.offset++;
    return found;
  }

  private expected(what: string) {
    return outOfRange(`Invalid JSON: expected ${what} at character ${this.offset + 1} of ${quoted(this.text)}`);
  }
}

export function parseJson(text: string, mode: WideNumberMode = 'round'): JsonNode {
  return new JsonReader(text, mode).document();
}

/** Always with a point or an exponent, so that it is read back as a double. */
function formatDouble(value: number): string {
  const magnitude = Math.abs(value);
  if (magnitude === 0) return Object.is(value, -0) ? '-0.0' : '0.0';
  if (magnitude < 1e-4 || magnitude >= 1e15) return value.toExponential().replace(/(e[+-])(\d)$/, '$10$2');
  return Number.isInteger(value) ? `${value}.0` : String(value);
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

export function normalizeJson(text: string, mode: WideNumberMode = 'round'): string {
  return formatJson(parseJson(text, mode));
}
