import type { FromItem, Hint, Join, JoinType } from './ast.js';
import type { TokenCursor } from './cursor.js';
import { parseExpression } from './expressions.js';
import { parseHints } from './hints.js';
import { parseName } from './primaries.js';
import { atQuery, atQueryContinuation, continueQuery, parseQuery } from './queries.js';

const JOIN_STARTS = ['JOIN', 'INNER', 'CROSS', 'LEFT', 'RIGHT', 'FULL', 'HASH', 'LOOKUP', 'NATURAL'];

export function parseAlias(cursor: TokenCursor): string | undefined {
  return cursor.accept('AS') || cursor.atIdentifier() ? cursor.identifier() : undefined;
}

export function parseFrom(cursor: TokenCursor): FromItem {
  return parseJoins(cursor, parseItem(cursor), true);
}

function parseJoins(cursor: TokenCursor, first: FromItem, allowCommas: boolean): FromItem {
  let afterComma = false;
  for (let left = first; ; ) {
    const at = cursor.offset;
    if (afterComma && (cursor.at('RIGHT') || cursor.at('FULL')))
      throw cursor.error(
        `Syntax error: ${cursor.peek().keyword} JOIN must be parenthesized when following a comma join`,
      );
    if (allowCommas && cursor.accept(',')) {
      afterComma = true;
      const right = parseItem(cursor);
      left = { kind: 'join', at, type: 'CROSS', left, right, on: undefined, using: undefined, hints: [] };
    } else if (atJoin(cursor)) left = parseJoin(cursor, left);
    else return left;
  }
}

const atJoin = (cursor: TokenCursor): boolean => JOIN_STARTS.includes(cursor.peek().keyword);

function parseJoin(cursor: TokenCursor, left: FromItem): Join {
  const at = cursor.offset;
  if (cursor.at('NATURAL')) throw cursor.error('Natural join not supported');
  const type: JoinType = cursor.acceptOneOf('INNER', 'CROSS', 'LEFT', 'RIGHT', 'FULL') ?? 'INNER';
  if (type !== 'INNER' && type !== 'CROSS') cursor.accept('OUTER');
  const method = cursor.acceptOneOf('HASH', 'LOOKUP');
  cursor.expect('JOIN');
  const hints: Hint[] = parseHints(cursor);
  if (method) hints.push({ at, name: 'JOIN_METHOD', value: method === 'HASH' ? 'HASH_JOIN' : 'APPLY_JOIN' });
  const right = parseItem(cursor);
  const join = { kind: 'join', at, type, left, right, hints, on: undefined, using: undefined } as const;
  if (type === 'CROSS') return join;
  // In `a JOIN b JOIN c ON x ON y`, the later join is the right side of the earlier. UNNEST needs no condition.
  const nests = atJoin(cursor) && right.kind !== 'unnest' && !(right.kind === 'path' && right.path.length > 1);
  const whole = nests ? { ...join, right: cursor.nested(() => parseJoins(cursor, right, false)) } : join;
  if (cursor.accept('ON')) return { ...whole, on: parseExpression(cursor) };
  if (!cursor.accept('USING')) return whole;
  return { ...whole, using: cursor.parenthesized(() => cursor.list(() => parseName(cursor))) };
}

function parseItem(cursor: TokenCursor): FromItem {
  const input = cursor.nested(() => parseSource(cursor));
  const at = cursor.offset;
  if (!cursor.accept('TABLESAMPLE')) return input;
  const method = cursor.acceptOneOf('BERNOULLI', 'RESERVOIR');
  if (!method) throw cursor.unexpected('BERNOULLI or RESERVOIR');
  cursor.expect('(');
  const size = parseExpression(cursor);
  cursor.expect(method === 'BERNOULLI' ? 'PERCENT' : 'ROWS', ')');
  return { kind: 'sample', at, input, method, size };
}

function parseSource(cursor: TokenCursor): FromItem {
  const at = cursor.offset;
  if (cursor.at('(')) {
    const content = cursor.parenthesized(() => parseGroup(cursor));
    return content.kind === 'derived' ? { ...content, at, alias: parseAlias(cursor) } : content;
  }
  if (cursor.accept('UNNEST')) {
    const array = cursor.parenthesized(() => parseExpression(cursor));
    parseHints(cursor);
    return { kind: 'unnest', at, array, alias: parseAlias(cursor), offsetAlias: parseOffsetAlias(cursor) };
  }
  const path = cursor.path();
  if (cursor.at('(')) throw cursor.unimplemented(describeTableFunction(path.join('.')), at);
  const hints = parseHints(cursor);
  const alias = parseAlias(cursor);
  hints.push(...parseHints(cursor));
  return { kind: 'path', at, path, hints, alias, offsetAlias: parseOffsetAlias(cursor) };
}

function describeTableFunction(name: string): string {
  if (/^GRAPH_TABLE$/i.test(name)) return 'Spanner Graph (GRAPH_TABLE)';
  if (/^READ_/i.test(name)) return `Reading a change stream (${name})`;
  return /^(SAFE\.)?ML\./i.test(name) ? `Machine learning (${name})` : `The table-valued function ${name}`;
}

/** Between parentheses: a query, or a join. Both may start with another parenthesis. */
function parseGroup(cursor: TokenCursor): FromItem {
  const at = cursor.offset;
  if (atQuery(cursor)) return { kind: 'derived', at, query: parseQuery(cursor), alias: undefined };
  const first = parseItem(cursor);
  if (first.kind === 'derived' && first.alias === undefined && !atJoin(cursor))
    return atQueryContinuation(cursor) ? { ...first, query: continueQuery(cursor, first.query) } : first;
  if (first.kind !== 'join' && !atJoin(cursor)) throw cursor.unexpected('keyword JOIN');
  return parseJoins(cursor, first, false);
}

function parseOffsetAlias(cursor: TokenCursor): string | undefined {
  return cursor.accept('WITH', 'OFFSET') ? (parseAlias(cursor) ?? 'offset') : undefined;
}
