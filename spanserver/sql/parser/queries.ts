import type { Expression, OrderItem, Query, QueryBody, Select, SelectItem, SetOperation, Star } from './ast.js';
import type { TokenCursor } from './cursor.js';
import { parseExpression } from './expressions.js';
import { parseAlias, parseFrom } from './from.js';
import { parseHints } from './hints.js';
import { parseName } from './primaries.js';

const SET_OPERATORS = ['UNION', 'INTERSECT', 'EXCEPT'] as const;
/** A select list may end in a comma before one of these. */
const AFTER_SELECT_LIST = ['FROM', ')', ';', 'ORDER', 'LIMIT', ...SET_OPERATORS];

export function atQuery(cursor: TokenCursor): boolean {
  return cursor.at('SELECT') || (cursor.at('WITH') && !cursor.at('WITH', '('));
}

/** Whether what comes next makes a parenthesized query part of a larger one. */
export function atQueryContinuation(cursor: TokenCursor): boolean {
  return ['ORDER', 'LIMIT', 'FOR', ...SET_OPERATORS].includes(cursor.peek().keyword);
}

export function parseQuery(cursor: TokenCursor): Query {
  return cursor.nested(() => {
    const at = cursor.offset;
    if (cursor.at('WITH', 'RECURSIVE')) throw cursor.unimplemented('WITH RECURSIVE');
    const named = cursor.accept('WITH') ? cursor.list(() => parseNamedQuery(cursor)) : [];
    return { ...continueQuery(cursor, parseOperand(cursor)), at, with: named };
  });
}

function parseNamedQuery(cursor: TokenCursor): Query['with'][number] {
  const name = parseName(cursor);
  cursor.expect('AS');
  return { ...name, query: cursor.parenthesized(() => parseQuery(cursor)) };
}

/** The rest of a query whose first operand has been read. */
export function continueQuery(cursor: TokenCursor, first: QueryBody): Query {
  const body = parseSetOperation(cursor, first);
  const orderBy = cursor.at('ORDER') ? parseOrderBy(cursor) : [];
  const limit = cursor.accept('LIMIT') ? parseExpression(cursor) : undefined;
  const offset = limit && cursor.accept('OFFSET') ? parseExpression(cursor) : undefined;
  const forUpdate = cursor.accept('FOR', 'UPDATE');
  if (cursor.at('|>')) throw cursor.unimplemented('Pipe syntax');
  return { kind: 'query', at: first.at, with: [], body, orderBy, limit, offset, forUpdate };
}

function parseOperand(cursor: TokenCursor): QueryBody {
  if (cursor.at('(')) return cursor.parenthesized(() => parseQuery(cursor));
  if (cursor.at('GRAPH')) throw cursor.unimplemented('Spanner Graph');
  if (!cursor.at('SELECT')) throw cursor.unexpected('"(" or keyword SELECT');
  return parseSelect(cursor);
}

function parseSetOperation(cursor: TokenCursor, first: QueryBody): QueryBody {
  const inputs = [first];
  let operation: SetOperation | undefined;
  for (;;) {
    const at = cursor.offset;
    const operator = cursor.acceptOneOf(...SET_OPERATORS);
    if (!operator) return operation ?? first;
    parseHints(cursor);
    const quantifier = cursor.acceptOneOf('ALL', 'DISTINCT');
    if (!quantifier) throw cursor.unexpected('keyword ALL or keyword DISTINCT');
    const distinct = quantifier === 'DISTINCT';
    operation ??= { kind: 'set-operation', at: first.at, operator, distinct, inputs };
    if (operation.operator !== operator || operation.distinct !== distinct)
      throw cursor.error('Syntax error: Different set operations cannot be combined without parentheses', at);
    inputs.push(parseOperand(cursor));
  }
}

function parseSelect(cursor: TokenCursor): Select {
  const at = cursor.next().start;
  parseHints(cursor);
  const distinct = cursor.acceptOneOf('ALL', 'DISTINCT') === 'DISTINCT';
  const as = (['STRUCT', 'VALUE'] as const).find((keyword) => cursor.accept('AS', keyword));
  if (cursor.at('AS')) throw cursor.unimplemented('SELECT AS a PROTO type');
  const items = parseSelectList(cursor);
  const from = cursor.accept('FROM') ? parseFrom(cursor) : undefined;
  const where = cursor.accept('WHERE') ? parseExpression(cursor) : undefined;
  const groupBy = cursor.accept('GROUP') ? parseGroupBy(cursor) : [];
  const having = cursor.accept('HAVING') ? parseExpression(cursor) : undefined;
  if (cursor.at('WINDOW')) throw cursor.unimplemented('The WINDOW clause');
  return { kind: 'select', at, distinct, as, items, from, where, groupBy, having };
}

function parseGroupBy(cursor: TokenCursor): Expression[] {
  parseHints(cursor);
  cursor.expect('BY');
  const { keyword } = cursor.peek();
  if (['ROLLUP', 'CUBE', 'GROUPING', 'ALL'].includes(keyword)) throw cursor.unimplemented(`GROUP BY ${keyword}`);
  return cursor.list(() => parseExpression(cursor));
}

export function parseSelectList(cursor: TokenCursor): SelectItem[] {
  const items = [parseSelectItem(cursor)];
  while (cursor.accept(',') && cursor.peek().kind !== 'end' && !AFTER_SELECT_LIST.includes(cursor.peek().keyword))
    items.push(parseSelectItem(cursor));
  return items;
}

function parseSelectItem(cursor: TokenCursor): SelectItem {
  const at = cursor.offset;
  if (cursor.accept('*')) return parseStar(cursor, at, undefined);
  const expression = parseExpression(cursor);
  if (cursor.accept('.', '*')) return parseStar(cursor, at, expression);
  return { kind: 'expression', expression, alias: parseAlias(cursor) };
}

function parseStar(cursor: TokenCursor, at: number, operand: Expression | undefined): Star {
  const modifier = <T>(keyword: string, parseItem: () => T): T[] => {
    if (!cursor.at(keyword, '(')) return [];
    cursor.next();
    return cursor.parenthesized(() => cursor.list(parseItem));
  };
  const except = modifier('EXCEPT', () => parseName(cursor));
  const replace = modifier('REPLACE', () => {
    const value = parseExpression(cursor);
    cursor.expect('AS');
    return { ...parseName(cursor), value };
  });
  return { kind: 'star', at, operand, except, replace };
}

export function parseOrderBy(cursor: TokenCursor): OrderItem[] {
  cursor.expect('ORDER');
  parseHints(cursor);
  cursor.expect('BY');
  return cursor.list(() => ({
    expression: parseExpression(cursor),
    collation: cursor.accept('COLLATE') ? parseExpression(cursor) : undefined,
    descending: cursor.acceptOneOf('ASC', 'DESC') === 'DESC',
    nulls: (['FIRST', 'LAST'] as const).find((keyword) => cursor.accept('NULLS', keyword)),
  }));
}
