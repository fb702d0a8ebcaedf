/** Parses Spanner's DDL. What a statement means, and whether it fits the schema, is settled in `schema/ddl`. */
import { StatusError } from '../../runtime/status.js';
import type { AlterIndex, CreateIndex, CreateView, DdlStatement, Options } from '../../schema/ddl/statement.js';
import { TokenCursor } from '../parser/cursor.js';
import { parseQuery } from '../parser/queries.js';
import {
  parseKey,
  parseNames,
  parseObjectName,
  parseOptionalOptions,
  parseOptions,
  parseSequenceClauses,
  refuseStorageOptions,
} from './clauses.js';
import { parseCreateTable, parseTableChange } from './tables.js';

const MAX_STATEMENT_CHARACTERS = 1_000_000;

/** The words after CREATE, ALTER or DROP, and the feature that they belong to. */
const UNIMPLEMENTED_OBJECTS: readonly (readonly [keywords: string[], feature: string])[] = [
  [['CHANGE', 'STREAM'], 'A change stream'],
  [['PROTO', 'BUNDLE'], 'A PROTO BUNDLE'],
  [['SEARCH', 'INDEX'], 'A search index'],
  [['VECTOR', 'INDEX'], 'A vector index'],
  [['PROPERTY', 'GRAPH'], 'A property graph'],
  [['MODEL'], 'A model'],
  [['ROLE'], 'Fine-grained access control (a role)'],
  [['PLACEMENT'], 'Geo-partitioning (a placement)'],
  [['LOCALITY', 'GROUP'], 'Tiered storage (a locality group)'],
  [['FUNCTION'], 'A user-defined function'],
  [['STATISTICS'], 'An optimizer statistics package'],
];

export function parseDdl(text: string): DdlStatement {
  return parseWhole(text, parseStatement);
}

/** The name in a CREATE DATABASE statement. */
export function parseCreateDatabase(text: string): string {
  return parseWhole(text, (cursor) => {
    cursor.expect('CREATE', 'DATABASE');
    return cursor.identifier();
  });
}

function parseWhole<T>(text: string, parse: (cursor: TokenCursor) => T): T {
  if (text.length > MAX_STATEMENT_CHARACTERS) {
    throw new StatusError(
      'INVALID_ARGUMENT',
      `DDL statement length ${text.length} exceeds the maximum of ${MAX_STATEMENT_CHARACTERS} characters.`,
    );
  }
  const cursor = new TokenCursor(text);
  const result = parse(cursor);
  cursor.expectEnd();
  return result;
}

function parseStatement(cursor: TokenCursor): DdlStatement {
  if (cursor.accept('CREATE')) return parseCreate(cursor);
  if (cursor.accept('ALTER')) return parseAlter(cursor);
  if (cursor.accept('DROP')) return parseDrop(cursor);
  if (cursor.accept('ANALYZE')) return { kind: 'analyze' };
  if (cursor.at('GRANT') || cursor.at('REVOKE')) {
    throw cursor.unimplemented(`Fine-grained access control (${cursor.peek().keyword})`);
  }
  if (!cursor.accept('RENAME', 'TABLE')) throw cursor.unexpected('CREATE, ALTER, DROP, RENAME TABLE or ANALYZE');
  const renames = cursor.list(() => {
    const from = parseObjectName(cursor);
    cursor.expect('TO');
    return { from, to: parseObjectName(cursor) };
  });
  return { kind: 'rename-tables', renames };
}

function parseCreate(cursor: TokenCursor): DdlStatement {
  const orReplace = cursor.accept('OR', 'REPLACE');
  if (cursor.accept('VIEW')) return parseCreateView(cursor, orReplace);
  if (orReplace) throw unknownObject(cursor, 'VIEW');
  if (cursor.accept('TABLE')) return parseCreateTable(cursor);
  if (cursor.at('UNIQUE') || cursor.at('NULL_FILTERED') || cursor.at('INDEX')) return parseCreateIndex(cursor);
  const object = cursor.acceptOneOf('SEQUENCE', 'SCHEMA');
  if (!object) throw unknownObject(cursor, 'TABLE, INDEX, VIEW, SEQUENCE or SCHEMA');
  const ifNotExists = cursor.accept('IF', 'NOT', 'EXISTS');
  const name = parseObjectName(cursor);
  if (object === 'SCHEMA') return { kind: 'create-schema', name, ifNotExists };
  const options = new Map([...parseSequenceClauses(cursor, 'START'), ...parseOptionalOptions(cursor)]);
  return { kind: 'create-sequence', name, ifNotExists, options };
}

function parseAlter(cursor: TokenCursor): DdlStatement {
  if (cursor.accept('TABLE'))
    return { kind: 'alter-table', name: parseObjectName(cursor), change: parseTableChange(cursor) };
  if (cursor.accept('INDEX')) return parseAlterIndex(cursor);
  if (cursor.accept('DATABASE'))
    return { kind: 'alter-database', name: cursor.identifier(), options: parseSetOptions(cursor) };
  if (!cursor.accept('SEQUENCE')) throw unknownObject(cursor, 'TABLE, INDEX, SEQUENCE or DATABASE');
  const ifExists = cursor.accept('IF', 'EXISTS');
  const name = parseObjectName(cursor);
  const clauses = parseSequenceClauses(cursor, 'RESTART');
  return { kind: 'alter-sequence', name, ifExists, options: clauses.size > 0 ? clauses : parseSetOptions(cursor) };
}

function parseSetOptions(cursor: TokenCursor): Options {
  cursor.expect('SET');
  return parseOptions(cursor);
}

function parseDrop(cursor: TokenCursor): DdlStatement {
  const object = cursor.acceptOneOf('TABLE', 'INDEX', 'VIEW', 'SEQUENCE', 'SCHEMA');
  if (!object) throw unknownObject(cursor, 'TABLE, INDEX, VIEW, SEQUENCE or SCHEMA');
  return { kind: 'drop', object, ifExists: cursor.accept('IF', 'EXISTS'), name: parseObjectName(cursor) };
}

function unknownObject(cursor: TokenCursor, expected: string): StatusError {
  const known = UNIMPLEMENTED_OBJECTS.find(([keywords]) => cursor.at(...keywords));
  return known ? cursor.unimplemented(known[1]) : cursor.unexpected(expected);
}

function parseCreateView(cursor: TokenCursor, orReplace: boolean): CreateView {
  const name = parseObjectName(cursor);
  const security = cursor.accept('SQL', 'SECURITY') && cursor.acceptOneOf('INVOKER', 'DEFINER');
  if (!security) throw cursor.unexpected('SQL SECURITY INVOKER or SQL SECURITY DEFINER');
  cursor.expect('AS');
  const start = cursor.offset;
  parseQuery(cursor);
  return { kind: 'create-view', name, orReplace, security, sql: cursor.textFrom(start) };
}

function parseCreateIndex(cursor: TokenCursor): CreateIndex {
  const unique = cursor.accept('UNIQUE');
  const nullFiltered = cursor.accept('NULL_FILTERED');
  cursor.expect('INDEX');
  const ifNotExists = cursor.accept('IF', 'NOT', 'EXISTS');
  const name = parseObjectName(cursor);
  cursor.expect('ON');
  const table = parseObjectName(cursor);
  const key = parseKey(cursor);
  const storing = cursor.accept('STORING') ? parseNames(cursor) : [];
  const filter = cursor.accept('WHERE') ? parseIndexFilter(cursor) : [];
  const parent = cursor.accept(',', 'INTERLEAVE', 'IN') ? parseObjectName(cursor) : undefined;
  if (cursor.at('OPTIONS') || (cursor.at(',', 'OPTIONS') && cursor.accept(','))) refuseStorageOptions(cursor);
  return { kind: 'create-index', name, ifNotExists, table, key, storing, unique, nullFiltered, filter, parent };
}

function parseIndexFilter(cursor: TokenCursor): string[] {
  const columns: string[] = [];
  do {
    columns.push(cursor.identifier());
    cursor.expect('IS', 'NOT', 'NULL');
  } while (cursor.accept('AND'));
  return columns;
}

function parseAlterIndex(cursor: TokenCursor): AlterIndex {
  const name = parseObjectName(cursor);
  if (cursor.accept('SET')) refuseStorageOptions(cursor);
  const action = cursor.acceptOneOf('ADD', 'DROP');
  if (!action) throw cursor.unexpected('ADD or DROP');
  cursor.expect('STORED', 'COLUMN');
  return { kind: 'alter-index', name, action, storedColumn: cursor.identifier() };
}
