/** What must be true of a table after any statement that creates or alters it. */
import { declaredType, sameName, type TableDefinition } from '../definition.js';
import { MAX_INTERLEAVE_DEPTH, MAX_KEY_COLUMNS } from '../limits.js';
import { columnWithId } from '../link.js';
import { foreignKeysTo, verifyForeignKeys } from './constraints.js';
import { canBeInKey, Draft, firstRepeated } from './draft.js';
import { conflict, invalid, overLimit } from './errors.js';
import { published } from './pending.js';

export function verifyTable({ definition, compiler }: Draft, id: number): void {
  const outcome = new Draft(published(definition), compiler);
  const table = outcome.tableWithId(id);
  verifyPrimaryKey(table);
  if (outcome.lineageOf(table).length > MAX_INTERLEAVE_DEPTH) {
    throw conflict(`Table ${table.name} is too deeply nested; the limit is ${MAX_INTERLEAVE_DEPTH} tables.`);
  }
  if (table.interleave) verifySharedKey(outcome.tableWithId(table.interleave.parentId), table);
  for (const child of outcome.childrenOf(table)) verifySharedKey(table, child);
  verifyForeignKeys(outcome, table);
  verifyRowDeletionPolicies(outcome, table);
}

function verifyPrimaryKey({ name, columns, primaryKey }: TableDefinition): void {
  const keyColumns = primaryKey.map(({ columnId }) => columnWithId(columns, columnId));
  const repeated = firstRepeated(keyColumns);
  if (repeated) throw invalid(`Table ${name} references key column ${repeated.name} more than once.`);
  if (keyColumns.length > MAX_KEY_COLUMNS) throw overLimit(`Table ${name}`, 'key columns', MAX_KEY_COLUMNS);
  for (const column of keyColumns) {
    const subject = `Column ${name}.${column.name}`;
    if (!canBeInKey(column)) throw invalid(`${subject} has type ${column.type.kind}, but is part of the primary key.`);
    if (column.source?.kind === 'default' && column.source.onUpdateSql) {
      throw invalid(`${subject} has ON UPDATE, but is part of the primary key.`);
    }
  }
}

function verifySharedKey(parent: TableDefinition, child: TableDefinition): void {
  parent.primaryKey.forEach(({ columnId, descending }, position) => {
    const expected = columnWithId(parent.columns, columnId);
    const part = child.primaryKey[position];
    const actual = part && columnWithId(child.columns, part.columnId);
    const subject = `parent key column ${expected.name}`;
    if (!part || !actual || !sameName(actual.name, expected.name)) {
      throw conflict(`Table ${child.name} does not reference ${subject} at position ${position + 1} of its key.`);
    }
    const mismatch = (what: string) => conflict(`Table ${child.name} references ${subject} with incorrect ${what}.`);
    if (declaredType(actual) !== declaredType(expected)) {
      throw mismatch(`type ${declaredType(actual)} (should be ${declaredType(expected)})`);
    }
    if (part.descending !== descending) throw mismatch(`order (should be ${descending ? 'DESC' : 'ASC'})`);
    if (actual.notNull !== expected.notNull) {
      throw mismatch(`nullability (should be ${expected.notNull ? 'NOT NULL' : 'nullable'})`);
    }
  });
}

/** No row may stand in the way of a policy's deletes, however far they cascade. */
function verifyRowDeletionPolicies(draft: Draft, changed: TableDefinition): void {
  const policy = changed.rowDeletionPolicy;
  const column = policy && columnWithId(changed.columns, policy.columnId);
  if (column && column.type.kind !== 'TIMESTAMP') {
    throw invalid(
      `Cannot create ROW DELETION POLICY because column ${column.name} in table ${changed.name} is not a TIMESTAMP.`,
    );
  }
  // A table that neither has a policy nor hangs from another cannot have brought anything within a policy's reach.
  if (!policy && !changed.interleave && changed.foreignKeys.length === 0) return;
  const reached = new Set(draft.definition.tables.filter(({ rowDeletionPolicy }) => rowDeletionPolicy));
  for (const table of reached) {
    const obstacle = (what: string) =>
      invalid(`A row deletion policy deletes rows of table ${table.name}, so ${what} must be ON DELETE CASCADE.`);
    for (const child of draft.childrenOf(table)) {
      if (child.interleave?.onDelete === 'NO ACTION') throw obstacle(`interleaved table ${child.name}`);
      if (child.interleave?.onDelete) reached.add(child);
    }
    for (const { owner, foreignKey } of foreignKeysTo(draft.definition.tables, table)) {
      if (foreignKey.enforced && foreignKey.onDelete === 'NO ACTION') throw obstacle(`foreign key ${foreignKey.name}`);
      if (foreignKey.enforced) reached.add(owner);
    }
  }
}
