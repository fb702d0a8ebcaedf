import type { ColumnDefinition, ColumnSource, TableDefinition } from '../definition.js';
import { MAX_CELL_BYTES, MAX_COLUMNS_PER_TABLE, MAX_NAME_LENGTH, MAX_STRING_CHARACTERS } from '../limits.js';
import { quoted } from '../values/errors.js';
import { type SqlType, sameType, typeName } from '../values/types.js';
import { foreignKeysUsing } from './constraints.js';
import { columnNamed, type Draft, findNamed, isKeyColumn, listNames } from './draft.js';
import { conflict, invalid, overLimit } from './errors.js';
import { expressionReading } from './expressions.js';
import { indexesUsing } from './indexes.js';
import { checkOptions } from './options.js';
import { newSequence, withOptions } from './sequences.js';
import type { ColumnChange, ColumnSpec, Options } from './statement.js';

const COLUMN_NAME = /^[A-Za-z_]\w*$/;

/** Returns the table with the column at its end. */
export function withColumn(draft: Draft, table: TableDefinition, spec: ColumnSpec, pending = false): TableDefinition {
  const { name, type, maxLength, notNull, hidden } = spec;
  if (!COLUMN_NAME.test(name) || name.length > MAX_NAME_LENGTH)
    throw invalid(`Column name not valid: ${quoted(name)}.`);
  if (findNamed(table.columns, name)) throw conflict(`Duplicate column name ${table.name}.${name}.`);
  if (table.columns.length >= MAX_COLUMNS_PER_TABLE) {
    throw overLimit(`Table ${table.name}`, 'columns', MAX_COLUMNS_PER_TABLE);
  }
  const source = spec.source && sourceOf(draft, `${table.name}.${name}`, spec.source);
  const plain = {
    id: table.nextColumnId,
    name,
    type,
    maxLength,
    notNull,
    hidden,
    allowsCommitTimestamp: false,
    source,
  };
  const column = { pending: pending || undefined, ...withColumnOptions(plain, spec.options) };
  verifyColumn(table, column);
  return { ...table, columns: [...table.columns, column], nextColumnId: column.id + 1 };
}

function sourceOf(draft: Draft, columnName: string, source: NonNullable<ColumnSpec['source']>): ColumnSource {
  if (source.kind === 'identity') return { kind: 'identity', sequence: newSequence(draft, columnName, source.options) };
  return source.kind === 'generated' ? { inputIds: [], ...source } : source;
}

export function addColumn(draft: Draft, table: TableDefinition, spec: ColumnSpec): void {
  if (spec.notNull && !spec.source) {
    throw conflict(
      `Cannot add NOT NULL column ${table.name}.${spec.name} to existing table ${table.name} without a DEFAULT.`,
    );
  }
  draft.updateTable(table.id, withColumn(draft, table, spec, spec.source !== undefined));
}

export function dropColumn(draft: Draft, table: TableDefinition, name: string): void {
  const column = columnNamed(table, name);
  if (isKeyColumn(table, column)) throw invalid(`Cannot drop key column ${column.name} from table ${table.name}.`);
  const user = userOf(draft, table, column);
  if (user) throw conflict(`Cannot drop column ${column.name} from table ${table.name} because it is used by ${user}.`);
  draft.updateTable(table.id, { columns: table.columns.filter((other) => other !== column) });
}

/** Names something besides a view that depends on the column. */
function userOf(draft: Draft, table: TableDefinition, column: ColumnDefinition): string | undefined {
  const foreignKeys = foreignKeysUsing(draft, table, column);
  if (foreignKeys.length > 0) return `foreign key ${listNames(foreignKeys)}`;
  const indexes = indexesUsing(draft, table, column);
  if (indexes.length > 0) return `index ${listNames(indexes)}`;
  if (table.rowDeletionPolicy?.columnId === column.id) return 'its row deletion policy';
  return expressionReading(table, column);
}

export function alterColumn(draft: Draft, table: TableDefinition, name: string, change: ColumnChange): void {
  const old = columnNamed(table, name);
  const form = changedColumn(draft, table, old, change);
  verifyColumn(table, form);
  const column = form.id !== old.id || isStricter(form, old) ? { ...old, pendingForm: form } : form;
  draft.updateTable(table.id, {
    columns: table.columns.map((other) => (other === old ? column : other)),
    nextColumnId: Math.max(table.nextColumnId, form.id + 1),
  });
}

function changedColumn(
  draft: Draft,
  table: TableDefinition,
  old: ColumnDefinition,
  change: ColumnChange,
): ColumnDefinition {
  const subject = `${table.name}.${old.name}`;
  const { source } = old;
  switch (change.kind) {
    case 'redefine':
      return redefined(draft, table, old, change.column);
    case 'set-options':
      return withColumnOptions(old, change.options);
    case 'set-default':
      if (source && source.kind !== 'default')
        throw conflict(`The ${source.kind} column ${subject} cannot have a DEFAULT.`);
      if (change.sql !== undefined) return { ...old, source: { ...source, kind: 'default', sql: change.sql } };
      if (source?.onUpdateSql) throw conflict(`Cannot drop the DEFAULT of ${subject} while it has ON UPDATE.`);
      return { ...old, source: undefined };
    case 'set-on-update':
      if (source?.kind !== 'default') throw conflict(`Column ${subject} needs a DEFAULT to have ON UPDATE.`);
      return { ...old, source: { ...source, onUpdateSql: change.sql } };
    case 'alter-identity':
      if (source?.kind !== 'identity') throw conflict(`Column ${subject} is not an identity column.`);
      return { ...old, source: { kind: 'identity', sequence: withOptions(draft, source.sequence, change.options) } };
  }
}

function redefined(draft: Draft, table: TableDefinition, old: ColumnDefinition, spec: ColumnSpec): ColumnDefinition {
  const subject = `${table.name}.${old.name}`;
  const { type, maxLength, notNull, hidden } = spec;
  if (!sameType(old.type, type)) verifyTypeChange(table, old, type);
  if (notNull !== old.notNull && isKeyColumn(table, old)) throw invalid(`Cannot change key column ${subject}.`);
  const form = withColumnOptions({ ...old, type, maxLength, notNull, hidden }, spec.options);

  const { source } = spec;
  if (source?.kind === 'identity') {
    if (old.source?.kind !== 'identity') throw invalid(`Cannot convert column ${subject} to an identity column.`);
    return form;
  }
  if (source?.kind !== 'generated') {
    if (old.source?.kind === 'generated')
      throw invalid(`Cannot convert generated column ${subject} to a regular column.`);
    return { ...form, source };
  }
  if (old.source?.kind !== 'generated') throw invalid(`Cannot convert column ${subject} to a generated column.`);
  if (source.stored !== old.source.stored)
    throw invalid(`Cannot change whether generated column ${subject} is STORED.`);
  if (source.sql === old.source.sql) return form;
  if (source.stored || isKeyColumn(table, old) || userOf(draft, table, old)) {
    throw invalid(
      `Cannot change the expression of generated column ${subject} because it is stored or has dependents.`,
    );
  }
  return { ...form, id: table.nextColumnId, source: sourceOf(draft, subject, source) };
}

/** Only STRING and BYTES, which are stored alike, can become each other. */
function verifyTypeChange(table: TableDefinition, column: ColumnDefinition, type: SqlType): void {
  const refusal = `Cannot change type of column ${table.name}.${column.name} from ${typeName(column.type)} to ${typeName(type)}`;
  const sameShape = (column.type.kind === 'ARRAY') === (type.kind === 'ARRAY');
  if (!sameShape || !lengthLimitOf(column.type) || !lengthLimitOf(type)) throw invalid(`${refusal}.`);
  if (column.source?.kind === 'generated') throw conflict(`${refusal} because it is generated.`);
  const reader = expressionReading(table, column);
  if (reader) throw conflict(`${refusal} because it is used by ${reader}.`);
}

/** Whether a value that `old` takes may be one that `form` does not. */
function isStricter(form: ColumnDefinition, old: ColumnDefinition): boolean {
  return (
    !sameType(form.type, old.type) ||
    (form.maxLength ?? Number.POSITIVE_INFINITY) < (old.maxLength ?? Number.POSITIVE_INFINITY) ||
    (form.notNull && !old.notNull) ||
    (form.allowsCommitTimestamp && !old.allowsCommitTimestamp)
  );
}

function withColumnOptions(column: ColumnDefinition, options: Options): ColumnDefinition {
  checkOptions(options, { allow_commit_timestamp: 'boolean' });
  const allowed = options.get('allow_commit_timestamp');
  return allowed === undefined ? column : { ...column, allowsCommitTimestamp: allowed === true };
}

function lengthLimitOf(type: SqlType): number | undefined {
  if (type.kind === 'ARRAY') return lengthLimitOf(type.element);
  if (type.kind === 'STRING') return MAX_STRING_CHARACTERS;
  return type.kind === 'BYTES' ? MAX_CELL_BYTES : undefined;
}

function verifyColumn(table: TableDefinition, column: ColumnDefinition): void {
  const { type, maxLength } = column;
  const subject = `${table.name}.${column.name}`;
  const limit = lengthLimitOf(type) ?? 0;
  if (maxLength !== undefined && (maxLength < 1 || maxLength > limit)) {
    throw invalid(`Bad length for column ${subject}: ${maxLength}. Allowed length range: [1, ${limit}].`);
  }
  if (column.allowsCommitTimestamp && type.kind !== 'TIMESTAMP') {
    throw conflict(`Column ${subject} has invalid allow_commit_timestamp option. Only TIMESTAMP columns take it.`);
  }
  if (column.source?.kind === 'identity' && type.kind !== 'INT64') {
    throw invalid(`The type of identity column ${subject} must be INT64.`);
  }
}
