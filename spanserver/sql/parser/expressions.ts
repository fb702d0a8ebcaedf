/** Operators, by precedence climbing. */
import type { BinaryOperator, Expression, SubscriptMode } from './ast.js';
import type { TokenCursor } from './cursor.js';
import { parseHints } from './hints.js';
import { parseNumber, parseParenthesized, parsePrimary } from './primaries.js';

const NOT = 1;
const COMPARISON = 2;
const UNARY = 9;

const PRECEDENCE = new Map<string, number>(
  [
    ['=', '!=', '<>', '<', '<=', '>', '>=', 'LIKE', 'BETWEEN', 'IN', 'IS', 'NOT'],
    ['|'],
    ['^'],
    ['&'],
    ['<<', '>>'],
    ['+', '-'],
    ['*', '/', '||'],
  ].flatMap((operators, level) => operators.map((operator) => [operator, COMPARISON + level] as const)),
);

const LITERAL_TOKENS = new Set(['integer', 'float', 'string', 'bytes', 'parameter']);
const LIST_SEPARATORS = new Set([',', ')', ']']);
const SUBSCRIPT_MODES: readonly SubscriptMode[] = ['OFFSET', 'ORDINAL', 'SAFE_OFFSET', 'SAFE_ORDINAL'];

export function parseExpression(cursor: TokenCursor): Expression {
  // A long statement is mostly lists of literals, which need none of the rules for operators.
  if (LITERAL_TOKENS.has(cursor.peek().kind) && LIST_SEPARATORS.has(cursor.peek(1).keyword))
    return parsePrimary(cursor);
  return parseLogical(cursor, 'OR', () => parseLogical(cursor, 'AND', () => parseOperators(cursor, NOT)));
}

function parseLogical(cursor: TokenCursor, operator: 'AND' | 'OR', parseOperand: () => Expression): Expression {
  const first = parseOperand();
  if (!cursor.at(operator)) return first;
  const operands = [first];
  while (cursor.accept(operator)) operands.push(parseOperand());
  return { kind: 'logical', at: first.at, operator, operands };
}

/** The infix operator that comes next, if any. */
function peekOperator(cursor: TokenCursor): string {
  const { keyword, end } = cursor.peek();
  if (keyword === '>' && cursor.text[end] === '>') return '>>';
  // In a column definition, an expression may be followed by NOT NULL.
  return keyword === 'NOT' && !['LIKE', 'BETWEEN', 'IN'].includes(cursor.peek(1).keyword) ? '' : keyword;
}

/** An expression whose operators all bind at least as tightly as `minimum`. */
function parseOperators(cursor: TokenCursor, minimum: number): Expression {
  let left = cursor.nested(() => parsePrefixed(cursor, minimum));
  for (let compared = false; ; ) {
    const operator = peekOperator(cursor);
    const precedence = PRECEDENCE.get(operator) ?? 0;
    if (precedence < minimum) return left;
    if (precedence === COMPARISON) {
      if (compared) throw cursor.error('Syntax error: Expression to the left of comparison must be parenthesized');
      left = parseComparison(cursor, left);
      compared = true;
      continue;
    }
    if (operator === '>>') cursor.expect('>', '>');
    else cursor.next();
    const right = parseOperators(cursor, precedence + 1);
    left = { kind: 'binary', at: left.at, operator: operator as BinaryOperator, left, right };
  }
}

function parsePrefixed(cursor: TokenCursor, minimum: number): Expression {
  const at = cursor.offset;
  if (minimum <= NOT && cursor.accept('NOT')) return negate(parseOperators(cursor, NOT), at);
  const operator = cursor.acceptOneOf('-', '+', '~');
  if (!operator) return parsePostfixes(cursor, parsePrimary(cursor));
  // The sign belongs to the literal, or the least INT64 could not be written.
  if (operator !== '~' && ['integer', 'float'].includes(cursor.peek().kind))
    return parseNumber(cursor, at, operator === '-' ? '-' : '');
  return { kind: 'unary', at, operator, operand: parseOperators(cursor, UNARY) };
}

function parsePostfixes(cursor: TokenCursor, primary: Expression): Expression {
  const { at } = primary;
  for (let operand = primary; ; ) {
    if (cursor.at('.') && !cursor.at('.', '*')) {
      cursor.next();
      operand = { kind: 'field', at, operand, name: cursor.anyWord() };
    } else if (cursor.accept('[')) {
      const mode = SUBSCRIPT_MODES.find((candidate) => cursor.accept(candidate, '('));
      const index = cursor.nested(() => parseExpression(cursor));
      if (mode) cursor.expect(')');
      cursor.expect(']');
      operand = { kind: 'subscript', at, operand, mode, index };
    } else return operand;
  }
}

function negate(operand: Expression, at = operand.at): Expression {
  return { kind: 'unary', at, operator: 'NOT', operand };
}

function parseComparison(cursor: TokenCursor, left: Expression): Expression {
  const { at } = left;
  if (cursor.accept('NOT')) return negate(parseComparison(cursor, left));
  if (cursor.accept('IS')) return cursor.accept('NOT') ? negate(parseIs(cursor, left)) : parseIs(cursor, left);
  if (cursor.accept('IN')) return parseIn(cursor, left);
  if (cursor.accept('BETWEEN')) {
    const low = parseOperators(cursor, COMPARISON + 1);
    cursor.expect('AND');
    return { kind: 'between', at, operand: left, low, high: parseOperators(cursor, COMPARISON + 1) };
  }
  const { keyword } = cursor.next();
  if (keyword === 'LIKE' && ['ANY', 'SOME', 'ALL'].includes(cursor.peek().keyword))
    throw cursor.unimplemented(`LIKE ${cursor.peek().keyword}`);
  const operator = keyword === '<>' ? '!=' : (keyword as BinaryOperator);
  return { kind: 'binary', at, operator, left, right: parseOperators(cursor, COMPARISON + 1) };
}

function parseIs(cursor: TokenCursor, operand: Expression): Expression {
  const { at } = operand;
  if (cursor.accept('DISTINCT', 'FROM')) {
    const right = parseOperators(cursor, COMPARISON + 1);
    return { kind: 'binary', at, operator: 'IS DISTINCT FROM', left: operand, right };
  }
  const test = cursor.acceptOneOf('NULL', 'TRUE', 'FALSE', 'UNKNOWN');
  if (!test) throw cursor.unexpected('keyword NULL, TRUE or FALSE');
  return { kind: 'unary', at, operator: `IS ${test === 'UNKNOWN' ? 'NULL' : test}`, operand };
}

function parseIn(cursor: TokenCursor, operand: Expression): Expression {
  const { at } = operand;
  parseHints(cursor);
  if (cursor.accept('UNNEST'))
    return {
      kind: 'in-array',
      at,
      operand,
      array: cursor.nested(() => cursor.parenthesized(() => parseExpression(cursor))),
    };
  const content = cursor.nested(() => parseParenthesized(cursor));
  return Array.isArray(content)
    ? { kind: 'in-list', at, operand, list: content }
    : { kind: 'in-query', at, operand, query: content };
}
