import type { Assigned, Delete, Expression, Insert, Query, Returning, Statement, TablePath, Update } from './ast.js';
import { TokenCursor } from './cursor.js';
import { parseExpression } from './expressions.js';
import { parseAlias } from './from.js';
import { parseHints } from './hints.js';
import { parseName } from './primaries.js';
import { parseQuery, parseSelectList } from './queries.js';

const DDL_STARTS = ['CREATE', 'ALTER', 'DROP', 'RENAME', 'GRANT', 'REVOKE', 'ANALYZE'];

function parseWhole<T>(text: string, parse: (cursor: TokenCursor) => T): T {
  const cursor = new TokenCursor(text);
  const result = parse(cursor);
  cursor.expectEnd();
  return result;
}

/** One query or DML statement. */
export function parseStatement(text: string): Statement {
  return parseWhole(text, (cursor) => ({ hints: parseHints(cursor), body: parseBody(cursor) }));
}

export const parseWholeExpression = (text: string): Expression => parseWhole(text, parseExpression);
export const parseWholeQuery = (text: string): Query => parseWhole(text, parseQuery);

function parseBody(cursor: TokenCursor): Statement['body'] {
  const { keyword, start: at } = cursor.peek();
  if (cursor.accept('INSERT')) return parseInsert(cursor, at);
  if (cursor.accept('UPDATE')) return parseUpdate(cursor, at);
  if (cursor.accept('DELETE')) return parseDelete(cursor, at);
  if (keyword === 'CALL') throw cursor.unimplemented('CALL');
  if (DDL_STARTS.includes(keyword))
    throw cursor.error(`Statement not supported: ${keyword} changes the schema, so send it to UpdateDatabaseDdl`);
  if (!['SELECT', 'WITH', '(', 'GRAPH'].includes(keyword)) throw cursor.unexpected();
  return parseQuery(cursor);
}

function parseTarget(cursor: TokenCursor, aliased: boolean): TablePath {
  const at = cursor.offset;
  const path = cursor.path();
  const hints = parseHints(cursor);
  const alias = aliased || cursor.at('AS') ? parseAlias(cursor) : undefined;
  return { kind: 'path', at, path, hints, alias, offsetAlias: undefined };
}

function parseAssigned(cursor: TokenCursor): Assigned {
  return cursor.at('DEFAULT') ? { kind: 'default', at: cursor.next().start } : parseExpression(cursor);
}

function parseInsert(cursor: TokenCursor, at: number): Insert {
  const or = cursor.accept('OR');
  const onConflict = cursor.acceptOneOf('IGNORE', 'UPDATE');
  if (or && !onConflict) throw cursor.unexpected('keyword IGNORE or keyword UPDATE');
  cursor.accept('INTO');
  const target = parseTarget(cursor, false);
  if (!cursor.at('(') || !cursor.atIdentifier(1)) throw cursor.error('INSERT must specify a column list');
  const columns = cursor.parenthesized(() => cursor.list(() => parseName(cursor)));
  const parseRow = (): Assigned[] => cursor.parenthesized(() => cursor.list(() => parseAssigned(cursor)));
  const source = cursor.accept('VALUES')
    ? ({ kind: 'values', rows: cursor.list(parseRow) } as const)
    : parseQuery(cursor);
  if (cursor.at('ON', 'CONFLICT')) throw cursor.unimplemented('ON CONFLICT (use INSERT OR UPDATE or INSERT OR IGNORE)');
  const returning = parseReturning(cursor);
  return { kind: 'insert', at, target, onConflict: onConflict ?? 'ERROR', columns, source, returning };
}

function parseUpdate(cursor: TokenCursor, at: number): Update {
  const target = parseTarget(cursor, true);
  cursor.expect('SET');
  const assignments = cursor.list(() => {
    const assigned = { at: cursor.offset, path: cursor.path() };
    cursor.expect('=');
    return { ...assigned, value: parseAssigned(cursor) };
  });
  const where = parseWhere(cursor, 'UPDATE');
  return { kind: 'update', at, target, assignments, where, returning: parseReturning(cursor) };
}

function parseDelete(cursor: TokenCursor, at: number): Delete {
  cursor.accept('FROM');
  const target = parseTarget(cursor, true);
  const where = parseWhere(cursor, 'DELETE');
  return { kind: 'delete', at, target, where, returning: parseReturning(cursor) };
}

function parseWhere(cursor: TokenCursor, statement: string): Expression {
  if (!cursor.accept('WHERE')) throw cursor.error(`${statement} must have a WHERE clause`);
  return parseExpression(cursor);
}

function parseReturning(cursor: TokenCursor): Returning | undefined {
  if (cursor.at('ASSERT_ROWS_MODIFIED')) throw cursor.unimplemented('ASSERT_ROWS_MODIFIED');
  if (!cursor.accept('THEN')) return undefined;
  cursor.expect('RETURN');
  let actionAlias: string | undefined;
  if (cursor.accept('WITH', 'ACTION')) actionAlias = cursor.accept('AS') ? cursor.identifier() : 'ACTION';
  return { actionAlias, items: parseSelectList(cursor) };
}
