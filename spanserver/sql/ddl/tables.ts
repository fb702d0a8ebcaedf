import type {
  ColumnSpec,
  ConstraintSpec,
  CreateTable,
  InterleaveSpec,
  KeyColumnSpec,
  RowDeletionSpec,
  TableChange,
} from '../../schema/ddl/statement.js';
import type { TokenCursor } from '../parser/cursor.js';
import {
  parseBracketedList,
  parseExpressionText,
  parseInteger,
  parseKey,
  parseNames,
  parseObjectName,
  parseOnDelete,
  refuseStorageOptions,
} from './clauses.js';
import { parseColumn, parseColumnChange } from './columns.js';

/** The span of the TIMESTAMP type. */
const MAX_POLICY_DAYS = 3_652_058n;

/** What follows CREATE TABLE. */
export function parseCreateTable(cursor: TokenCursor): CreateTable {
  const ifNotExists = cursor.accept('IF', 'NOT', 'EXISTS');
  const name = parseObjectName(cursor);
  const columns: ColumnSpec[] = [];
  const constraints: ConstraintSpec[] = [];
  const primaryKeys: KeyColumnSpec[][] = [];
  let synonym: string | undefined;
  parseBracketedList(cursor, () => {
    if (atConstraint(cursor)) constraints.push(parseConstraint(cursor));
    else if (cursor.accept('PRIMARY', 'KEY')) primaryKeys.push(parseKey(cursor));
    else if (!synonym && cursor.at('SYNONYM', '(')) {
      cursor.next();
      synonym = cursor.parenthesized(() => parseObjectName(cursor));
    } else {
      const column = cursor.identifier();
      columns.push(parseColumn(cursor, column, () => primaryKeys.push([{ name: column, descending: false }])));
    }
  });
  const at = cursor.offset;
  if (cursor.accept('PRIMARY', 'KEY')) primaryKeys.push(parseKey(cursor));
  const [primaryKey, another] = primaryKeys;
  if (!primaryKey) throw cursor.unexpected('PRIMARY KEY');
  if (another) throw cursor.error('A table has only one PRIMARY KEY', at);
  return {
    kind: 'create-table',
    name,
    ifNotExists,
    columns,
    constraints,
    synonym,
    primaryKey,
    ...parseTableTail(cursor),
  };
}

function parseTableTail(cursor: TokenCursor): Pick<CreateTable, 'interleave' | 'rowDeletion'> {
  let interleave: InterleaveSpec | undefined;
  let rowDeletion: RowDeletionSpec | undefined;
  while (cursor.accept(',')) {
    if (!interleave && cursor.accept('INTERLEAVE', 'IN')) interleave = parseInterleave(cursor);
    else if (!rowDeletion && cursor.accept('ROW', 'DELETION', 'POLICY')) rowDeletion = parseRowDeletion(cursor);
    else if (cursor.at('OPTIONS')) refuseStorageOptions(cursor);
    else throw cursor.unexpected('INTERLEAVE IN or ROW DELETION POLICY');
  }
  return { interleave, rowDeletion };
}

function parseInterleave(cursor: TokenCursor): InterleaveSpec {
  // A table may itself be named Parent.
  const inParent = cursor.atIdentifier(1) && cursor.accept('PARENT');
  return { parent: parseObjectName(cursor), onDelete: inParent ? parseOnDelete(cursor) : undefined };
}

function parseRowDeletion(cursor: TokenCursor): RowDeletionSpec {
  cursor.expect('(', 'OLDER_THAN', '(');
  const column = cursor.identifier();
  cursor.expect(',', 'INTERVAL');
  const at = cursor.offset;
  const days = parseInteger(cursor);
  if (days < 0n || days > MAX_POLICY_DAYS) throw cursor.error(`The interval must be 0 to ${MAX_POLICY_DAYS} days`, at);
  cursor.expect('DAY', ')', ')');
  return { column, days: Number(days) };
}

/** None of a constraint's keywords is reserved, so a column may be named by any of them. */
function atConstraint(cursor: TokenCursor): boolean {
  const named = cursor.at('CONSTRAINT') && ['CHECK', 'FOREIGN'].includes(cursor.peek(2).keyword);
  return named || cursor.at('CHECK', '(') || cursor.at('FOREIGN', 'KEY');
}

function parseConstraint(cursor: TokenCursor): ConstraintSpec {
  const name = cursor.accept('CONSTRAINT') ? cursor.identifier() : undefined;
  if (cursor.accept('CHECK')) return { kind: 'check', name, sql: parseExpressionText(cursor) };
  cursor.expect('FOREIGN', 'KEY');
  const columns = parseNames(cursor);
  cursor.expect('REFERENCES');
  const referencedTable = parseObjectName(cursor);
  const referencedColumns = parseNames(cursor);
  const onDelete = parseOnDelete(cursor);
  const enforced = cursor.accept('ENFORCED') || !cursor.accept('NOT', 'ENFORCED');
  return { kind: 'foreign-key', name, columns, referencedTable, referencedColumns, onDelete, enforced };
}

/** What follows ALTER TABLE and its name. */
export function parseTableChange(cursor: TokenCursor): TableChange {
  if (cursor.accept('ADD')) return parseAddition(cursor);
  if (cursor.accept('DROP')) return parseRemoval(cursor);
  if (cursor.accept('SET')) return parseSetting(cursor);
  if (cursor.accept('ALTER')) {
    cursor.accept('COLUMN');
    const name = cursor.identifier();
    return { kind: 'alter-column', name, change: parseColumnChange(cursor, name) };
  }
  if (cursor.accept('REPLACE', 'ROW', 'DELETION', 'POLICY')) {
    return { kind: 'replace-row-deletion', policy: parseRowDeletion(cursor) };
  }
  if (!cursor.accept('RENAME', 'TO')) throw cursor.unexpected('ADD, DROP, ALTER, SET, REPLACE or RENAME TO');
  const name = parseObjectName(cursor);
  return { kind: 'rename', name, synonym: cursor.accept(',', 'ADD', 'SYNONYM') ? parseObjectName(cursor) : undefined };
}

function parseAddition(cursor: TokenCursor): TableChange {
  if (atConstraint(cursor)) return { kind: 'add-constraint', constraint: parseConstraint(cursor) };
  if (cursor.accept('ROW', 'DELETION', 'POLICY')) return { kind: 'add-row-deletion', policy: parseRowDeletion(cursor) };
  if (cursor.accept('SYNONYM')) return { kind: 'add-synonym', name: parseObjectName(cursor) };
  cursor.accept('COLUMN');
  const ifNotExists = cursor.accept('IF', 'NOT', 'EXISTS');
  return { kind: 'add-column', ifNotExists, column: parseColumn(cursor, cursor.identifier()) };
}

function parseRemoval(cursor: TokenCursor): TableChange {
  if (cursor.accept('ROW', 'DELETION', 'POLICY')) return { kind: 'drop-row-deletion' };
  if (cursor.accept('CONSTRAINT')) return { kind: 'drop-constraint', name: parseObjectName(cursor) };
  if (cursor.accept('SYNONYM')) return { kind: 'drop-synonym', name: parseObjectName(cursor) };
  cursor.accept('COLUMN');
  return { kind: 'drop-column', name: cursor.identifier() };
}

function parseSetting(cursor: TokenCursor): TableChange {
  if (cursor.at('ON', 'DELETE')) return { kind: 'set-on-delete', onDelete: parseOnDelete(cursor) };
  if (cursor.accept('INTERLEAVE', 'IN')) return { kind: 'set-interleave', interleave: parseInterleave(cursor) };
  if (cursor.at('OPTIONS')) refuseStorageOptions(cursor);
  throw cursor.unexpected('ON DELETE or INTERLEAVE IN');
}
