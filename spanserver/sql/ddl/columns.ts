import type { ColumnChange, ColumnSpec } from '../../schema/ddl/statement.js';
import { arrayOf, type ScalarKind } from '../../schema/values/types.js';
import type { TokenCursor } from '../parser/cursor.js';
import {
  parseExpressionText,
  parseInteger,
  parseOptionalOptions,
  parseOptions,
  parseSequenceClauses,
} from './clauses.js';

type DeclaredType = Pick<ColumnSpec, 'type' | 'maxLength'>;

const UNSIZED: ScalarKind[] = ['BOOL', 'INT64', 'FLOAT32', 'FLOAT64', 'NUMERIC', 'DATE', 'TIMESTAMP', 'JSON', 'UUID'];

/** What follows a column's name. `onPrimaryKey` is given where the column may declare itself the key. */
export function parseColumn(cursor: TokenCursor, name: string, onPrimaryKey?: () => void): ColumnSpec {
  const declared = parseColumnType(cursor);
  let notNull = cursor.accept('NOT', 'NULL');
  const source = parseSource(cursor);
  notNull ||= cursor.accept('NOT', 'NULL');
  const hidden = cursor.accept('HIDDEN');
  if (cursor.at('PLACEMENT', 'KEY')) throw cursor.unimplemented('Geo-partitioning (PLACEMENT KEY)');
  if (onPrimaryKey && cursor.accept('PRIMARY', 'KEY')) onPrimaryKey();
  return { name, ...declared, notNull, source, hidden, options: parseOptionalOptions(cursor) };
}

function parseColumnType(cursor: TokenCursor): DeclaredType {
  if (!cursor.accept('ARRAY')) return parseScalarType(cursor);
  cursor.expect('<');
  if (cursor.at('ARRAY')) throw cursor.error('Arrays of arrays are not supported');
  const { type, maxLength } = parseScalarType(cursor);
  cursor.expect('>');
  if (cursor.at('(', 'VECTOR_LENGTH')) throw cursor.unimplemented('Vector search (vector_length)');
  return { type: arrayOf(type), maxLength };
}

function parseScalarType(cursor: TokenCursor): DeclaredType {
  const unsized = cursor.acceptOneOf(...UNSIZED);
  if (unsized) return { type: { kind: unsized }, maxLength: undefined };
  const sized = cursor.acceptOneOf('STRING', 'BYTES');
  if (sized) {
    const maxLength = cursor.parenthesized(() => (cursor.accept('MAX') ? undefined : Number(parseInteger(cursor))));
    return { type: { kind: sized }, maxLength };
  }
  if (cursor.at('TOKENLIST')) throw cursor.unimplemented('Full-text search (TOKENLIST)');
  const isQualified = cursor.atIdentifier() && (cursor.peek(1).keyword === '.' || cursor.peek().value.includes('.'));
  if (isQualified) throw cursor.unimplemented('A PROTO or ENUM column');
  throw cursor.unexpected('a column type');
}

function parseSource(cursor: TokenCursor): ColumnSpec['source'] {
  if (cursor.accept('DEFAULT')) {
    const sql = parseExpressionText(cursor);
    return {
      kind: 'default',
      sql,
      onUpdateSql: cursor.accept('ON', 'UPDATE') ? parseExpressionText(cursor) : undefined,
    };
  }
  if (cursor.accept('AS'))
    return { kind: 'generated', sql: parseExpressionText(cursor), stored: cursor.accept('STORED') };
  if (cursor.accept('AUTO_INCREMENT')) return { kind: 'identity', options: new Map() };
  if (!cursor.accept('GENERATED')) return undefined;
  cursor.expect('BY', 'DEFAULT', 'AS', 'IDENTITY');
  const options = cursor.at('(') ? cursor.parenthesized(() => parseSequenceClauses(cursor, 'START')) : new Map();
  return { kind: 'identity', options };
}

/** What follows ALTER COLUMN and its name. */
export function parseColumnChange(cursor: TokenCursor, name: string): ColumnChange {
  if (cursor.accept('SET', 'DEFAULT')) return { kind: 'set-default', sql: parseExpressionText(cursor) };
  if (cursor.accept('DROP', 'DEFAULT')) return { kind: 'set-default', sql: undefined };
  if (cursor.accept('SET', 'ON', 'UPDATE')) return { kind: 'set-on-update', sql: parseExpressionText(cursor) };
  if (cursor.accept('DROP', 'ON', 'UPDATE')) return { kind: 'set-on-update', sql: undefined };
  if (cursor.accept('SET')) return { kind: 'set-options', options: parseOptions(cursor) };
  if (!cursor.accept('ALTER', 'IDENTITY')) return { kind: 'redefine', column: parseColumn(cursor, name) };
  cursor.accept('SET');
  const options = parseSequenceClauses(cursor, 'RESTART');
  if (options.size === 0) throw cursor.unexpected('SKIP RANGE, NO SKIP RANGE or RESTART COUNTER WITH');
  return { kind: 'alter-identity', options };
}
