import { decodeBytes, decodeString } from './escapes.js';
import { errorAt } from './source.js';

export interface Token {
  readonly kind: 'word' | 'quoted-word' | 'string' | 'bytes' | 'integer' | 'float' | 'parameter' | 'symbol' | 'end';
  /** Without quotes, escapes or `@`. Bytes are held one to a character. */
  readonly value: string;
  /** What the grammar matches: an unquoted word in upper case, or a symbol. Empty for other tokens. */
  readonly keyword: string;
  readonly start: number;
  readonly end: number;
}

const BLANK = /\s+|(?:--|#)[^\r\n]*/y;
/** Each is a token by itself, whatever follows. */
const PUNCTUATION = ',()[]';
const QUOTE = /(?:[rR][bB]?|[bB][rR]?)?(?:"""|'''|"|')|`/y;
const WORD = /[A-Za-z_]\w*/y;
const NUMBER = /0[xX][0-9a-fA-F]+|(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?/y;
const INTEGER = /^(?:\d+$|0[xX])/;
/** `>>` is two tokens, because it also closes two type brackets. */
const SYMBOL = /<=|>=|<>|!=|<<|\|\||\|>|=>|->|@@|[-+*/=<>()[\]{},.;&|^~@?:]/y;

function matchAt(pattern: RegExp, text: string, offset: number): string | undefined {
  pattern.lastIndex = offset;
  return pattern.test(text) ? text.slice(offset, pattern.lastIndex) : undefined;
}

/** Where the next token starts, after white space and comments. */
function skipBlanks(text: string, from: number): number {
  for (let offset = from; ; ) {
    const blank = matchAt(BLANK, text, offset);
    if (blank) offset += blank.length;
    else if (text.startsWith('/*', offset)) {
      const close = text.indexOf('*/', offset + 2);
      if (close < 0) throw errorAt(text, offset, 'Syntax error: Unclosed comment');
      offset = close + 2;
    } else return offset;
  }
}

function readQuoted(text: string, start: number, opening: string): Token {
  const quote = opening.replace(/^[a-z]+/i, '');
  const prefix = opening.slice(0, -quote.length).toLowerCase();
  const literalKind = prefix.includes('b') ? 'bytes' : 'string';
  const kind = quote === '`' ? 'quoted-word' : literalKind;
  let close = start + opening.length;
  while (!text.startsWith(quote, close)) {
    const character = text[close];
    if (character === undefined || (quote.length === 1 && (character === '\n' || character === '\r')))
      throw errorAt(text, start, `Syntax error: Unclosed ${quote === '`' ? 'identifier' : literalKind} literal`);
    close += character === '\\' ? 2 : 1;
  }
  const body = { start: start + opening.length, end: close, raw: prefix.includes('r') };
  const value = kind === 'bytes' ? decodeBytes(text, body) : decodeString(text, body);
  if (kind === 'quoted-word' && !value) throw errorAt(text, start, 'Syntax error: Invalid empty identifier');
  return { kind, value, keyword: '', start, end: close + quote.length };
}

function readNumber(text: string, start: number): Token | undefined {
  const value = matchAt(NUMBER, text, start);
  if (!value) return undefined;
  const end = start + value.length;
  if (matchAt(WORD, text, end)) throw errorAt(text, end, 'Syntax error: Missing whitespace between literal and alias');
  return { kind: INTEGER.test(value) ? 'integer' : 'float', value, keyword: '', start, end };
}

function readParameter(text: string, start: number): Token | undefined {
  if (text[start] !== '@') return undefined;
  if (text[start + 1] === '`') return { ...readQuoted(text, start + 1, '`'), kind: 'parameter', start };
  const value = matchAt(WORD, text, start + 1);
  return value ? { kind: 'parameter', value, keyword: '', start, end: start + 1 + value.length } : undefined;
}

function symbolAt(start: number, symbol: string): Token {
  return { kind: 'symbol', value: symbol, keyword: symbol, start, end: start + symbol.length };
}

/** The first token at or after `offset`. */
export function readToken(text: string, offset: number): Token {
  const next = text[offset];
  if (next && PUNCTUATION.includes(next)) return symbolAt(offset, next);
  const start = skipBlanks(text, offset);
  if (start >= text.length) return { kind: 'end', value: '', keyword: '', start, end: start };
  const number = readNumber(text, start);
  if (number) return number;
  const opening = matchAt(QUOTE, text, start);
  if (opening) return readQuoted(text, start, opening);
  const word = matchAt(WORD, text, start);
  if (word) return { kind: 'word', value: word, keyword: word.toUpperCase(), start, end: start + word.length };
  const parameter = readParameter(text, start);
  if (parameter) return parameter;
  const symbol = matchAt(SYMBOL, text, start);
  if (symbol) return symbolAt(start, symbol);
  const character = String.fromCodePoint(text.codePointAt(start) ?? 0);
  throw errorAt(text, start, `Syntax error: Illegal input character ${JSON.stringify(character)}`);
}
