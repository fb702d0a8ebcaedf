import {
  type InterleaveDefinition,
  type RowDeletionPolicy,
  sameName,
  splitName,
  type TableDefinition,
} from '../definition.js';
import { MAX_TABLES } from '../limits.js';
import { addColumn, alterColumn, dropColumn, withColumn } from './columns.js';
import { addConstraint, dropConstraint, foreignKeysTo } from './constraints.js';
import { columnNamed, type Draft, findNamed, listNames } from './draft.js';
import { conflict, invalid, notFound, overLimit } from './errors.js';
import { analyzeExpressions } from './expressions.js';
import { dropUnusedBackingIndexes } from './indexes.js';
import type { CreateTable, InterleaveSpec, RowDeletionSpec, TableChange } from './statement.js';
import { verifyTable } from './table-invariants.js';

export function createTable(draft: Draft, statement: CreateTable): void {
  if (draft.definition.tables.length >= MAX_TABLES) throw overLimit('The database', 'tables', MAX_TABLES);
  const name = draft.newName('Table', statement.name);
  const id = draft.takeId();
  const empty = { id, name, columns: [], nextColumnId: 1, primaryKey: [], checks: [], foreignKeys: [], pending: true };
  const table = statement.columns.reduce<TableDefinition>((soFar, column) => withColumn(draft, soFar, column), empty);
  const primaryKey = statement.primaryKey.map(({ name: columnName, descending }) => {
    const column = findNamed(table.columns, columnName);
    if (!column) throw conflict(`Table ${name} references nonexistent key column ${columnName}.`);
    return { columnId: column.id, descending };
  });
  const { interleave, rowDeletion, synonym } = statement;
  const complete = {
    interleave: interleave && { parentId: draft.table(interleave.parent).id, onDelete: interleave.onDelete },
    rowDeletionPolicy: rowDeletion && policyOf(table, rowDeletion),
    ...table,
    primaryKey,
  };
  draft.update({ tables: [...draft.definition.tables, complete] });
  if (synonym !== undefined) addSynonym(draft, complete, synonym);
  for (const constraint of statement.constraints) addConstraint(draft, draft.tableWithId(id), constraint);
  verifyTable(draft, id);
  analyzeExpressions(draft, draft.tableWithId(id));
}

export function dropTable(draft: Draft, name: string): void {
  const table = draft.table(name);
  const children = draft.childrenOf(table);
  if (children.length > 0) throw conflict(`Cannot drop table ${name} with interleaved tables: ${listNames(children)}.`);
  const indexes = draft.indexesOn(table).filter(({ managed }) => !managed);
  if (indexes.length > 0) throw conflict(`Cannot drop table ${name} with indices: ${listNames(indexes)}.`);
  const others = draft.definition.tables.filter((other) => other !== table);
  const referencing = foreignKeysTo(others, table).map(({ foreignKey }) => foreignKey);
  if (referencing.length > 0) {
    throw conflict(
      `Cannot drop table ${name}. It is referenced by one or more foreign keys: ${listNames(referencing)}.`,
    );
  }
  draft.update({ tables: others });
  dropUnusedBackingIndexes(draft);
}

export function alterTable(draft: Draft, name: string, change: TableChange): void {
  const table = draft.table(name);
  changeTable(draft, table, change);
  verifyTable(draft, table.id);
  analyzeExpressions(draft, draft.tableWithId(table.id));
}

function changeTable(draft: Draft, table: TableDefinition, change: TableChange): void {
  switch (change.kind) {
    case 'add-column':
      if (!change.ifNotExists || !findNamed(table.columns, change.column.name)) addColumn(draft, table, change.column);
      break;
    case 'drop-column':
      dropColumn(draft, table, change.name);
      break;
    case 'alter-column':
      alterColumn(draft, table, change.name, change.change);
      break;
    case 'add-constraint':
      addConstraint(draft, table, change.constraint);
      break;
    case 'drop-constraint':
      dropConstraint(draft, table, change.name);
      break;
    case 'set-on-delete':
      if (!table.interleave?.onDelete) {
        throw invalid(`Cannot SET ON DELETE on table ${table.name}, which has no INTERLEAVE IN PARENT clause.`);
      }
      draft.updateTable(table.id, { interleave: { ...table.interleave, onDelete: change.onDelete } });
      break;
    case 'set-interleave':
      draft.updateTable(table.id, { interleave: changedInterleave(draft, table, change.interleave) });
      break;
    case 'add-row-deletion':
      if (table.rowDeletionPolicy) throw invalid(`Table ${table.name} already has a ROW DELETION POLICY.`);
      draft.updateTable(table.id, { rowDeletionPolicy: policyOf(table, change.policy) });
      break;
    case 'replace-row-deletion':
    case 'drop-row-deletion':
      if (!table.rowDeletionPolicy) throw invalid(`ROW DELETION POLICY does not exist on table ${table.name}.`);
      draft.updateTable(table.id, {
        rowDeletionPolicy: 'policy' in change ? policyOf(table, change.policy) : undefined,
      });
      break;
    case 'add-synonym':
      addSynonym(draft, table, change.name);
      break;
    case 'drop-synonym':
      if (!sameName(table.synonym ?? '', change.name)) throw notFound(`Synonym of table ${table.name}`, change.name);
      draft.updateTable(table.id, { synonym: undefined });
      break;
    case 'rename':
      rename(draft, table, change.name);
      if (change.synonym !== undefined) addSynonym(draft, table, change.synonym);
      break;
    default:
      change satisfies never;
  }
}

function rename(draft: Draft, table: TableDefinition, newName: string): void {
  const name = draft.newName('Table', newName);
  if (splitName(name)[0] !== splitName(table.name)[0]) {
    throw conflict(`Cannot rename table ${table.name} to ${name}, which is in another named schema.`);
  }
  draft.updateTable(table.id, { name });
}

function addSynonym(draft: Draft, table: TableDefinition, synonym: string): void {
  if (table.synonym) throw conflict(`Table ${table.name} already has the synonym ${table.synonym}.`);
  draft.updateTable(table.id, { synonym: draft.newName('Synonym', synonym) });
}

function changedInterleave(
  draft: Draft,
  table: TableDefinition,
  { parent, onDelete }: InterleaveSpec,
): InterleaveDefinition {
  const parentId = draft.table(parent).id;
  if (table.interleave?.parentId !== parentId) throw conflict(`Table ${table.name} is not interleaved in ${parent}.`);
  if (table.interleave.onDelete || !onDelete) return { parentId, onDelete };
  // Rows that a cascade deleted during validation could not be brought back if it failed.
  if (onDelete === 'CASCADE') {
    throw conflict(`Change table ${table.name} to INTERLEAVE IN PARENT with ON DELETE NO ACTION before CASCADE.`);
  }
  return { parentId, onDelete, pending: true };
}

function policyOf(table: TableDefinition, { column, days }: RowDeletionSpec): RowDeletionPolicy {
  return { columnId: columnNamed(table, column).id, days };
}
