/** The two ways out for a statement that waits on a backfill or validation. */
import type { IndexDefinition, SchemaDefinition, TableDefinition } from '../definition.js';

type Marked = { readonly pending?: boolean | undefined };

const isPending = ({ pending }: Marked): boolean => pending === true;
const unmarked = <T extends Marked>(object: T): T => (object.pending ? { ...object, pending: undefined } : object);
const settledOnly = <T extends Marked>(objects: readonly T[]): T[] => objects.filter((object) => !object.pending);

function hasPendingParts(table: TableDefinition): boolean {
  return (
    table.interleave?.pending === true ||
    table.checks.some(isPending) ||
    table.foreignKeys.some(isPending) ||
    table.columns.some((column) => isPending(column) || column.pendingForm !== undefined)
  );
}

/** The schema once the pending statement has succeeded. */
export function published(definition: SchemaDefinition): SchemaDefinition {
  return {
    ...definition,
    phase: undefined,
    tables: definition.tables.map((table) => unmarked(hasPendingParts(table) ? publishParts(table) : table)),
    indexes: definition.indexes.map((index) => unmarked(withStoredColumn(index))),
  };
}

function withStoredColumn(index: IndexDefinition): IndexDefinition {
  const { storedColumnIds, pendingStoredColumnId } = index;
  if (pendingStoredColumnId === undefined) return index;
  return { ...index, storedColumnIds: [...storedColumnIds, pendingStoredColumnId], pendingStoredColumnId: undefined };
}

function publishParts(table: TableDefinition): TableDefinition {
  return {
    ...table,
    columns: table.columns.map((column) => column.pendingForm ?? unmarked(column)),
    checks: table.checks.map(unmarked),
    foreignKeys: table.foreignKeys.map(unmarked),
    interleave: table.interleave && unmarked(table.interleave),
  };
}

/** The schema as it was before the pending statement. The ids that it took stay taken: rows may bear them. */
export function undone(definition: SchemaDefinition): SchemaDefinition {
  return {
    ...definition,
    phase: undefined,
    tables: settledOnly(definition.tables).map((table) => ({
      ...table,
      columns: settledOnly(table.columns).map(({ pendingForm: _, ...column }) => column),
      checks: settledOnly(table.checks),
      foreignKeys: settledOnly(table.foreignKeys),
      interleave: table.interleave?.pending ? { parentId: table.interleave.parentId } : table.interleave,
    })),
    indexes: settledOnly(definition.indexes).map(({ pendingStoredColumnId: _, ...index }) => index),
  };
}
