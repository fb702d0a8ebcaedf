/** CHECK constraints and foreign keys. */
import { StatusError } from '../../runtime/status.js';
import {
  type ColumnDefinition,
  type ConstraintDefinition,
  type ForeignKeyDefinition,
  nameBeside,
  splitName,
  type TableDefinition,
} from '../definition.js';
import { columnWithId } from '../link.js';
import { sameType } from '../values/types.js';
import { canBeInKey, type Draft, findNamed, firstRepeated } from './draft.js';
import { conflict, invalid } from './errors.js';
import { backingIndex, dropUnusedBackingIndexes } from './indexes.js';
import type { ConstraintSpec, ForeignKeySpec } from './statement.js';

export interface OwnedForeignKey {
  readonly owner: TableDefinition;
  readonly foreignKey: ForeignKeyDefinition;
}

export function addConstraint(draft: Draft, table: TableDefinition, spec: ConstraintSpec): void {
  if (spec.kind === 'check') {
    const check = { sql: spec.sql, inputIds: [], ...newConstraint(draft, table, spec, ['CK', table.name]) };
    draft.updateTable(table.id, { checks: [...table.checks, check] });
  } else {
    draft.updateTable(table.id, { foreignKeys: [...table.foreignKeys, newForeignKey(draft, table, spec)] });
  }
}

export function dropConstraint(draft: Draft, table: TableDefinition, name: string): void {
  const dropped = findNamed<ConstraintDefinition>([...table.checks, ...table.foreignKeys], splitName(name)[1]);
  if (!dropped) throw new StatusError('NOT_FOUND', `${name} is not a constraint in ${table.name}`);
  draft.updateTable(table.id, {
    checks: table.checks.filter((check) => check !== dropped),
    foreignKeys: table.foreignKeys.filter((foreignKey) => foreignKey !== dropped),
  });
  dropUnusedBackingIndexes(draft);
}

function newConstraint(
  draft: Draft,
  table: TableDefinition,
  { name }: ConstraintSpec,
  words: readonly string[],
): ConstraintDefinition {
  if (name === undefined) return { name: draft.inventName(table, words), unnamed: true, pending: true };
  if (name.includes('.')) throw invalid(`Constraint name not valid: ${name}.`);
  draft.newName('Constraint', nameBeside(table.name, name));
  return { name, unnamed: false, pending: true };
}

function newForeignKey(draft: Draft, table: TableDefinition, spec: ForeignKeySpec): ForeignKeyDefinition {
  const referenced = draft.table(spec.referencedTable);
  const constraint = newConstraint(draft, table, spec, ['FK', table.name, referenced.name]);
  const columns = foreignKeyColumns(table, spec.columns, constraint);
  const referencedColumns = foreignKeyColumns(referenced, spec.referencedColumns, constraint);
  if (columns.length !== referencedColumns.length) {
    throw conflict(
      `The number of columns are different for table \`${table.name}\` and table \`${referenced.name}\` in foreign key \`${constraint.name}\`.`,
    );
  }
  if (!spec.enforced && spec.onDelete === 'CASCADE') {
    throw invalid(`Foreign key \`${constraint.name}\` cannot be both NOT ENFORCED and ON DELETE CASCADE.`);
  }
  const referencesKey = startsKey(referenced, referencedColumns) && columns.length === referenced.primaryKey.length;
  return {
    columnIds: columns.map(({ id }) => id),
    referencedTableId: referenced.id,
    referencedColumnIds: referencedColumns.map(({ id }) => id),
    onDelete: spec.onDelete,
    enforced: spec.enforced,
    referencingIndexId:
      !spec.enforced || startsKey(table, columns) ? undefined : backingIndex(draft, table, columns, false),
    referencedIndexId: referencesKey ? undefined : backingIndex(draft, referenced, referencedColumns, true),
    ...constraint,
  };
}

function foreignKeyColumns(
  table: TableDefinition,
  names: readonly string[],
  constraint: ConstraintDefinition,
): ColumnDefinition[] {
  const place = `table \`${table.name}\` in foreign key \`${constraint.name}\``;
  const columns = names.map((name) => {
    const column = findNamed(table.columns, name);
    if (!column) throw conflict(`Column \`${name}\` not found for ${place}.`);
    if (!canBeInKey(column)) throw conflict(`Column \`${name}\` of ${place} has an unsupported type.`);
    return column;
  });
  const repeated = firstRepeated(columns);
  if (repeated) throw conflict(`Column \`${repeated.name}\` is used more than once for ${place}.`);
  return columns;
}

function startsKey(table: TableDefinition, columns: readonly ColumnDefinition[]): boolean {
  return columns.every(({ id }, position) => table.primaryKey[position]?.columnId === id);
}

export function foreignKeysTo(tables: readonly TableDefinition[], { id }: TableDefinition): OwnedForeignKey[] {
  return tables.flatMap((owner) =>
    owner.foreignKeys.filter((key) => key.referencedTableId === id).map((foreignKey) => ({ owner, foreignKey })),
  );
}

export function foreignKeysUsing(
  draft: Draft,
  table: TableDefinition,
  { id }: ColumnDefinition,
): ForeignKeyDefinition[] {
  const incoming = foreignKeysTo(draft.definition.tables, table).map(({ foreignKey }) => foreignKey);
  return [
    ...table.foreignKeys.filter(({ columnIds }) => columnIds.includes(id)),
    ...incoming.filter(({ referencedColumnIds }) => referencedColumnIds.includes(id)),
  ];
}

/** Checks the column types of the foreign keys from and to a table. */
export function verifyForeignKeys(draft: Draft, table: TableDefinition): void {
  const outgoing = table.foreignKeys.map((foreignKey) => ({ owner: table, foreignKey }));
  for (const { owner, foreignKey } of [...outgoing, ...foreignKeysTo(draft.definition.tables, table)]) {
    const target = draft.tableWithId(foreignKey.referencedTableId);
    foreignKey.columnIds.forEach((id, i) => {
      const from = columnWithId(owner.columns, id);
      const to = columnWithId(target.columns, foreignKey.referencedColumnIds[i] as number);
      const pair = `column \`${from.name}\` of table \`${owner.name}\` and column \`${to.name}\` of table \`${target.name}\` in foreign key \`${foreignKey.name}\``;
      if (!sameType(from.type, to.type)) throw conflict(`The column types are different for ${pair}.`);
      if (from.allowsCommitTimestamp || to.allowsCommitTimestamp) {
        throw conflict(`Commit timestamps are not supported for ${pair}.`);
      }
    });
  }
}
