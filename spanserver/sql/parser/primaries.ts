/** The expressions that operators combine: literals, names, constructors, CASE, CAST and subqueries. */
import { BOOL, BYTES, FLOAT64, INT64, STRING } from '../../schema/values/types.js';
import type { Aliased, Expression, Name, Query } from './ast.js';
import { atCall, parseCall } from './calls.js';
import type { TokenCursor } from './cursor.js';
import { parseExpression } from './expressions.js';
import { parseHints } from './hints.js';
import { atQuery, atQueryContinuation, continueQuery, parseQuery } from './queries.js';
import { parseElementType, parseStructFields, parseType } from './types.js';

const TYPED_LITERALS = ['DATE', 'TIMESTAMP', 'NUMERIC', 'JSON'] as const;

/** Each parses what follows its keyword. */
const KEYWORD_FORMS = new Map<string, (cursor: TokenCursor, at: number) => Expression>([
  ['NULL', (_, at) => ({ kind: 'null', at })],
  ['TRUE', (_, at) => ({ kind: 'literal', at, type: BOOL, value: true })],
  ['FALSE', (_, at) => ({ kind: 'literal', at, type: BOOL, value: false })],
  ['[', (cursor, at) => ({ kind: 'array', at, elementType: undefined, elements: parseElements(cursor) })],
  ['ARRAY', parseArray],
  ['STRUCT', parseStruct],
  ['CASE', parseCase],
  ['CAST', (cursor, at) => parseCast(cursor, at, false)],
  ['EXISTS', (cursor, at) => parseSubquery(cursor, at, 'exists')],
  ['EXTRACT', parseExtract],
  ['INTERVAL', parseInterval],
  ['WITH', parseWith],
]);

export function parsePrimary(cursor: TokenCursor): Expression {
  const { kind, keyword, start: at } = cursor.peek();
  if (kind === 'integer' || kind === 'float') return parseNumber(cursor, at, '');
  cursor.countOperand();
  if (kind === 'string') return { kind: 'literal', at, type: STRING, value: parseAdjacent(cursor, kind) };
  if (kind === 'bytes')
    return { kind: 'literal', at, type: BYTES, value: Buffer.from(parseAdjacent(cursor, kind), 'latin1') };
  if (kind === 'parameter') return { kind: 'parameter', at, name: cursor.next().value };
  if (keyword === '(') return parseGroup(cursor, at);
  const parseForm = KEYWORD_FORMS.get(keyword);
  if (parseForm) {
    cursor.next();
    return parseForm(cursor, at);
  }
  if (keyword === 'NEW' || keyword === '{') throw cursor.unimplemented('Constructing a PROTO value');
  if (keyword === '?') throw cursor.error('Positional parameters are not supported');
  if (keyword === 'SAFE_CAST' && cursor.peek(1).keyword === '(') return parseCast(cursor, cursor.next().start, true);
  const type = TYPED_LITERALS.find((name) => name === keyword);
  if (type && cursor.peek(1).kind === 'string') {
    cursor.next();
    return { kind: 'typed-literal', at, type, text: parseAdjacent(cursor, 'string') };
  }
  if (atCall(cursor)) return parseCall(cursor);
  if (!cursor.atIdentifier()) throw cursor.unexpected();
  return { kind: 'identifier', at, name: cursor.identifier() };
}

export function parseNumber(cursor: TokenCursor, at: number, sign: '' | '-'): Expression {
  cursor.countOperand();
  const { kind, value: digits } = cursor.next();
  const text = sign + digits;
  if (kind === 'float') {
    if (!Number.isFinite(Number(text))) throw cursor.error(`Invalid floating point literal: ${text}`, at);
    return { kind: 'literal', at, type: FLOAT64, value: Number(text), text };
  }
  const size = Number(digits);
  // Converting a million digits exactly would be slow.
  const magnitude = size < 2 ** 64 ? BigInt(Number.isSafeInteger(size) ? size : digits) : 2n ** 64n;
  const value = sign ? -magnitude : magnitude;
  if (BigInt.asIntN(64, value) !== value) throw cursor.error(`Invalid integer literal: ${text.slice(0, 50)}`, at);
  return { kind: 'literal', at, type: INT64, value };
}

/** Literals that stand side by side are one. */
function parseAdjacent(cursor: TokenCursor, kind: 'string' | 'bytes'): string {
  let value = '';
  while (cursor.peek().kind === kind) value += cursor.next().value;
  return value;
}

/** A query or a list of expressions. Which of them `((SELECT 1)` starts shows only after it. */
export function parseParenthesized(cursor: TokenCursor): Query | Expression[] {
  return cursor.parenthesized(() => {
    if (atQuery(cursor)) return parseQuery(cursor);
    const list = cursor.list(() => parseExpression(cursor));
    const [only] = list;
    if (list.length > 1 || only?.kind !== 'subquery' || only.mode !== 'scalar') return list;
    return atQueryContinuation(cursor) ? continueQuery(cursor, only.query) : only.query;
  });
}

function parseGroup(cursor: TokenCursor, at: number): Expression {
  const content = parseParenthesized(cursor);
  if (!Array.isArray(content)) return { kind: 'subquery', at, mode: 'scalar', query: content };
  if (content.length === 1) return content[0] as Expression;
  return { kind: 'struct', at, type: undefined, named: false, fields: content.map((expression) => ({ expression })) };
}

function parseSubquery(cursor: TokenCursor, at: number, mode: 'array' | 'exists'): Expression {
  parseHints(cursor);
  return { kind: 'subquery', at, mode, query: cursor.parenthesized(() => parseQuery(cursor)) };
}

function parseElements(cursor: TokenCursor): Expression[] {
  return cursor.listUntil(']', () => parseExpression(cursor));
}

function parseArray(cursor: TokenCursor, at: number): Expression {
  if (cursor.at('(')) return parseSubquery(cursor, at, 'array');
  const elementType = cursor.at('<') ? parseElementType(cursor) : undefined;
  cursor.expect('[');
  return { kind: 'array', at, elementType, elements: parseElements(cursor) };
}

function parseStruct(cursor: TokenCursor, at: number): Expression {
  const type = cursor.at('(') ? undefined : parseStructFields(cursor);
  const parseField = (): Aliased => ({
    expression: parseExpression(cursor),
    alias: !type && cursor.accept('AS') ? cursor.identifier() : undefined,
  });
  cursor.expect('(');
  return { kind: 'struct', at, type, named: true, fields: cursor.listUntil(')', parseField) };
}

function parseCase(cursor: TokenCursor, at: number): Expression {
  const operand = cursor.at('WHEN') ? undefined : parseExpression(cursor);
  const branches = [];
  do {
    cursor.expect('WHEN');
    const when = parseExpression(cursor);
    cursor.expect('THEN');
    branches.push({ when, result: parseExpression(cursor) });
  } while (cursor.at('WHEN'));
  const otherwise = cursor.accept('ELSE') ? parseExpression(cursor) : undefined;
  cursor.expect('END');
  return { kind: 'case', at, operand, branches, otherwise };
}

function parseCast(cursor: TokenCursor, at: number, safe: boolean): Expression {
  return cursor.parenthesized(() => {
    const operand = parseExpression(cursor);
    cursor.expect('AS');
    return { kind: 'cast', at, operand, type: parseType(cursor), safe };
  });
}

export function parseName(cursor: TokenCursor): Name {
  return { at: cursor.offset, name: cursor.identifier() };
}

function parseExtract(cursor: TokenCursor, at: number): Expression {
  return cursor.parenthesized(() => {
    const part = parseName(cursor);
    cursor.expect('FROM');
    const operand = parseExpression(cursor);
    const timeZone = cursor.accept('AT', 'TIME', 'ZONE') ? parseExpression(cursor) : undefined;
    return { kind: 'extract', at, part, operand, timeZone };
  });
}

function parseInterval(cursor: TokenCursor, at: number): Expression {
  const count = parseExpression(cursor);
  const part = parseName(cursor);
  return { kind: 'interval', at, count, part, toPart: cursor.accept('TO') ? parseName(cursor) : undefined };
}

function parseWith(cursor: TokenCursor, at: number): Expression {
  return cursor.parenthesized(() => {
    const bindings = [];
    do {
      const name = parseName(cursor);
      cursor.expect('AS');
      bindings.push({ ...name, value: parseExpression(cursor) });
      cursor.expect(',');
    } while (cursor.peek(1).keyword === 'AS');
    return { kind: 'with', at, bindings, body: parseExpression(cursor) };
  });
}
