/**
 * JSON values are held as normalized text: no white space, members in key order, and the first of two equal keys.
 * `JSON.parse` cannot do this: it rounds 64-bit integers and keeps the last of two equal keys.
 */
import { compareStrings } from './compare.js';
import { outOfRange, quoted } from './errors.js';
import { MIN_INT64 } from './integer.js';

/** What becomes of a number that neither an integer nor a double holds without loss. */
export type WideNumberMode = 'exact' | 'round';

export const MAX_JSON_DEPTH = 80;
/** Nothing interrupts the work on one document. These bound the parts of it that cost far more than reading. */
const MAX_REWRITES = 1_000_000;
const MAX_MEMBERS = 250_000;

const MAX_UINT64 = 2n ** 64n - 1n;
const MAX_INTEGER_LENGTH = 20;
/** A double keeps any number of this many digits, unless it is nearly zero. */
const EXACT_DIGITS = 15;
const SMALLEST_FULL_PRECISION = 1e-300;
const NUMBER = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y;
/** The usual scalars that are normalized as they stand: short numbers, and strings without escapes or surrogates. */
const NORMAL_NUMBER =
  /(?:0|0\.0|-?[1-9]\d{0,17}|-?(?![\d.]{17})(?:[1-9]\d*\.(?:\d*[1-9]|0)|0\.0{0,3}[1-9](?:\d*[1-9])?))(?![\d.eE])/y;
const NORMAL_STRING = /"[ !#-[\]-\ud7ff\ue000-\uffff]*"/y;
const KEYWORD = /true|false|null/y;
const LONE_SURROGATE = /\p{Surrogate}/u;

export function isWellFormed(text: string): boolean {
  return !LONE_SURROGATE.test(text);
}

export function tooDeep() {
  return outOfRange(`JSON is nested more than ${MAX_JSON_DEPTH} levels deep`);
}

/** From the first digit that is not zero to the last. */
function significantDigits(number: string): string {
  return /[1-9](?:\d*[1-9])?/.exec(number.replace(/[eE].*/, '').replace('.', ''))?.[0] ?? '';
}

/** An integer that fits 64 bits, signed or not, is a bigint. Any other number in JSON's syntax is a double. */
export function jsonNumber(text: string, mode: WideNumberMode): bigint | number {
  if (text.length <= MAX_INTEGER_LENGTH && !/[.eE]/.test(text)) {
    const integer = BigInt(text);
    if (integer >= MIN_INT64 && integer <= MAX_UINT64) return integer;
  }
  const double = Number(text);
  if (!Number.isFinite(double)) throw outOfRange(`Invalid JSON: the number ${quoted(text)} is too large`);
  const surelyFits = text.length <= EXACT_DIGITS && Math.abs(double) >= SMALLEST_FULL_PRECISION;
  if (mode === 'exact' && !surelyFits && significantDigits(text) !== significantDigits(double.toExponential())) {
    throw outOfRange(`Invalid JSON: the number ${quoted(text)} cannot be stored without loss of precision`);
  }
  return double;
}

/** Always with a point or an exponent, so that it is read back as a double. */
export function formatDouble(value: number): string {
  const magnitude = Math.abs(value);
  if (magnitude === 0) return Object.is(value, -0) ? '-0.0' : '0.0';
  if (magnitude < 1e-4 || magnitude >= 1e15) return value.toExponential().replace(/(e[+-])(\d)$/, '$10$2');
  return Number.isInteger(value) ? `${value}.0` : String(value);
}

interface Member {
  readonly key: string;
  readonly text: string;
}

class JsonNormalizer {
  private offset = 0;
  /** Rises with each difference from the normal form. A part that leaves it alone is copied as it stands. */
  private changes = 0;
  private rewrites = 0;

  constructor(
    private readonly text: string,
    private readonly mode: WideNumberMode,
  ) {}

  document(): string {
    const normalized = this.value(0);
    if (this.peek() !== '') throw this.expected('the end of the text');
    return normalized;
  }

  private value(depth: number): string {
    const next = this.peek();
    if (next === '"') return this.match(NORMAL_STRING) ?? JSON.stringify(this.unusualString());
    if (next !== '{' && next !== '[') return this.match(NORMAL_NUMBER) ?? this.match(KEYWORD) ?? this.unusualNumber();
    if (depth >= MAX_JSON_DEPTH) throw tooDeep();
    return next === '{' ? this.object(depth + 1) : this.array(depth + 1);
  }

  private object(depth: number): string {
    const [start, changesBefore] = [this.offset++, this.changes];
    if (this.take('}')) return '{}';
    const members: Member[] = [];
    do {
      if (this.peek() !== '"') throw this.expected('a key in double quotes');
      const keyText = this.match(NORMAL_STRING);
      const key = keyText?.slice(1, -1) ?? this.unusualString();
      if (!this.take(':')) throw this.expected("':'");
      if (members.length === MAX_MEMBERS) throw outOfRange(`A JSON object exceeds the limit of ${MAX_MEMBERS} members`);
      if (members.length > 0 && compareStrings((members.at(-1) as Member).key, key) >= 0) this.changes++;
      members.push({ key, text: `${keyText ?? JSON.stringify(key)}:${this.value(depth)}` });
    } while (this.take(','));
    if (!this.take('}')) throw this.expected("',' or '}'");
    if (this.changes === changesBefore) return this.text.slice(start, this.offset);
    // The sort is stable, so the first of two equal keys stays first.
    members.sort((a, b) => compareStrings(a.key, b.key));
    let joined = '';
    for (const [i, { key, text }] of members.entries()) {
      if (i === 0 || key !== members[i - 1]?.key) joined += i === 0 ? text : `,${text}`;
    }
    return `{${joined}}`;
  }

  private array(depth: number): string {
    const [start, changesBefore] = [this.offset++, this.changes];
    if (this.take(']')) return '[]';
    /** From the first change on. The elements before it count as one. */
    const elements: string[] = [];
    do {
      const commaOffset = this.offset - 1;
      const element = this.value(depth);
      this.peek();
      if (this.changes === changesBefore) continue;
      if (elements.length === 0 && this.text[commaOffset] === ',')
        elements.push(this.text.slice(start + 1, commaOffset));
      elements.push(element);
    } while (this.take(','));
    if (!this.take(']')) throw this.expected("',' or ']'");
    return elements.length === 0 ? this.text.slice(start, this.offset) : `[${elements.join(',')}]`;
  }

  private unusualString(): string {
    this.countRewrite();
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

  private unusualNumber(): string {
    this.countRewrite();
    const text = this.match(NUMBER);
    if (text === undefined) throw this.expected('a value');
    const number = jsonNumber(text, this.mode);
    return typeof number === 'number' ? formatDouble(number) : String(number);
  }

  private countRewrite(): void {
    this.changes++;
    if (++this.rewrites > MAX_REWRITES)
      throw outOfRange(`JSON exceeds the limit of ${MAX_REWRITES} strings and numbers that need rewriting`);
  }

  private match(pattern: RegExp): string | undefined {
    const start = this.offset;
    pattern.lastIndex = start;
    if (!pattern.test(this.text)) return undefined;
    this.offset = pattern.lastIndex;
    return this.text.slice(start, this.offset);
  }

  /** The next character that is not white space, or '' at the end. */
  private peek(): string {
    let next = this.text.charAt(this.offset);
    while (next === ' ' || next === '\n' || next === '\t' || next === '\r') {
      this.changes++;
      next = this.text.charAt(++this.offset);
    }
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

export function normalizeJson(text: string, mode: WideNumberMode = 'round'): string {
  return new JsonNormalizer(text, mode).document();
}
