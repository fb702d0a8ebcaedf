import {
  type ColumnDefinition,
  type IndexDefinition,
  nameBeside,
  sameName,
  splitName,
  type TableDefinition,
} from '../definition.js';
import { MAX_INDEXES, MAX_INDEXES_PER_TABLE, MAX_KEY_COLUMNS } from '../limits.js';
import { columnWithId } from '../link.js';
import { canBeInKey, columnNamed, type Draft, findNamed, firstRepeated, isKeyColumn } from './draft.js';
import { conflict, invalid, notFound, overLimit } from './errors.js';
import type { AlterIndex, CreateIndex } from './statement.js';

export function createIndex(draft: Draft, statement: CreateIndex): void {
  const table = draft.table(statement.table);
  if (sameName(statement.name, 'PRIMARY_KEY')) throw invalid('Cannot use reserved name PRIMARY_KEY for an index.');
  const name = draft.newName('Index', statement.name);
  if (splitName(name)[0] !== splitName(table.name)[0]) {
    throw conflict(`Index ${name} must be in the same named schema as its table ${table.name}.`);
  }
  const idOf = (columnName: string): number => {
    const column = findNamed(table.columns, columnName);
    if (!column) throw invalid(`Index ${name} specifies column ${columnName} which does not exist in ${table.name}.`);
    return column.id;
  };
  addIndex(draft, table, {
    name,
    key: statement.key.map((part) => ({ columnId: idOf(part.name), descending: part.descending })),
    storedColumnIds: statement.storing.map(idOf),
    unique: statement.unique,
    nullFiltered: statement.nullFiltered,
    filterColumnIds: statement.filter.map(idOf),
    parentId: statement.parent === undefined ? undefined : draft.table(statement.parent).id,
    managed: false,
  });
}

/** The id of a managed index on `columns`, which foreign keys share. */
export function backingIndex(
  draft: Draft,
  table: TableDefinition,
  columns: readonly ColumnDefinition[],
  unique: boolean,
): number {
  const wanted = columns.map(({ id }) => id).join();
  const existing = draft
    .indexesOn(table)
    .find(
      (index) => index.managed && index.unique === unique && index.key.map((part) => part.columnId).join() === wanted,
    );
  if (existing) return existing.id;
  const words = ['IDX', splitName(table.name)[1], ...columns.map(({ name }) => name), unique ? 'U' : 'N'];
  return addIndex(draft, table, {
    name: nameBeside(table.name, draft.inventName(table, words)),
    key: columns.map(({ id }) => ({ columnId: id, descending: false })),
    storedColumnIds: [],
    unique,
    nullFiltered: true,
    filterColumnIds: [],
    managed: true,
  });
}

export function dropUnusedBackingIndexes(draft: Draft): void {
  const foreignKeys = draft.definition.tables.flatMap((table) => table.foreignKeys);
  const used = new Set(foreignKeys.flatMap((key) => [key.referencingIndexId, key.referencedIndexId]));
  draft.update({ indexes: draft.definition.indexes.filter(({ id, managed }) => !managed || used.has(id)) });
}

function addIndex(draft: Draft, table: TableDefinition, parts: Omit<IndexDefinition, 'id' | 'tableId'>): number {
  if (draft.definition.indexes.length >= MAX_INDEXES) throw overLimit('The database', 'indexes', MAX_INDEXES);
  if (draft.indexesOn(table).length >= MAX_INDEXES_PER_TABLE) {
    throw overLimit(`Table ${table.name}`, 'indexes', MAX_INDEXES_PER_TABLE);
  }
  const index = { id: draft.takeId(), tableId: table.id, pending: true, ...parts };
  verifyKey(table, index);
  verifyStoredColumns(table, index, index.storedColumnIds);
  if (index.parentId !== undefined) verifyParent(draft, table, index, draft.tableWithId(index.parentId));
  draft.update({ indexes: [...draft.definition.indexes, index] });
  return index.id;
}

function verifyKey(table: TableDefinition, { name, key }: IndexDefinition): void {
  if (key.length === 0) throw invalid(`Index ${name} does not specify any key columns.`);
  const columns = key.map(({ columnId }) => columnWithId(table.columns, columnId));
  const repeated = firstRepeated(columns);
  if (repeated) throw invalid(`Index ${name} specifies key column ${repeated.name} twice.`);
  if (key.length > MAX_KEY_COLUMNS) throw overLimit(`Index ${name}`, 'key columns', MAX_KEY_COLUMNS);
  const unfit = columns.find((column) => !canBeInKey(column));
  if (unfit) throw conflict(`Cannot reference ${unfit.type.kind} ${unfit.name} in the creation of index ${name}.`);
}

function verifyStoredColumns(table: TableDefinition, { name, key }: IndexDefinition, ids: readonly number[]): void {
  const stored = ids.map((id) => columnWithId(table.columns, id));
  const repeated = firstRepeated(stored);
  if (repeated) throw conflict(`Index ${name} specifies stored column ${repeated.name} twice.`);
  for (const column of stored) {
    if (key.some(({ columnId }) => columnId === column.id)) {
      throw invalid(`Index ${name} specifies stored column ${column.name} which is already in its key.`);
    }
    if (isKeyColumn(table, column)) {
      throw conflict(`Index ${name} specifies stored column ${column.name} which is a key of table ${table.name}.`);
    }
  }
}

function verifyParent(draft: Draft, table: TableDefinition, index: IndexDefinition, parent: TableDefinition): void {
  if (!draft.lineageOf(table).includes(parent)) {
    throw conflict(
      `Cannot interleave index ${index.name} of table ${table.name} within table ${parent.name} because ${parent.name} is not an ancestor of ${table.name}.`,
    );
  }
  table.primaryKey.slice(0, parent.primaryKey.length).forEach(({ columnId, descending }, position) => {
    const { name } = columnWithId(table.columns, columnId);
    const part = index.key[position];
    if (part?.columnId !== columnId) {
      throw conflict(`Index ${index.name} does not reference parent key column ${name} at position ${position + 1}.`);
    }
    if (part.descending !== descending) {
      throw conflict(`Index ${index.name} references parent key column ${name} with incorrect order.`);
    }
  });
}

export function alterIndex(draft: Draft, { name, action, storedColumn }: AlterIndex): void {
  const index = userIndexNamed(draft, name);
  const table = draft.tableWithId(index.tableId);
  const { id } = columnNamed(table, storedColumn);
  if (action === 'ADD') verifyStoredColumns(table, index, [...index.storedColumnIds, id]);
  else if (!index.storedColumnIds.includes(id)) throw notFound(`Stored column of index ${name}`, storedColumn);
  const altered =
    action === 'ADD'
      ? { ...index, pendingStoredColumnId: id }
      : { ...index, storedColumnIds: index.storedColumnIds.filter((other) => other !== id) };
  draft.update({ indexes: draft.definition.indexes.map((other) => (other === index ? altered : other)) });
}

export function dropIndex(draft: Draft, name: string): void {
  const dropped = userIndexNamed(draft, name);
  draft.update({ indexes: draft.definition.indexes.filter((index) => index !== dropped) });
}

function userIndexNamed(draft: Draft, name: string): IndexDefinition {
  const index = findNamed(draft.definition.indexes, name);
  if (!index) throw notFound('Index', name);
  if (index.managed) throw conflict(`Cannot change index ${index.name}. It is in use by foreign keys.`);
  return index;
}

export function indexesUsing(draft: Draft, table: TableDefinition, { id }: ColumnDefinition): IndexDefinition[] {
  return draft
    .indexesOn(table)
    .filter(({ key, storedColumnIds, filterColumnIds }) =>
      [...key.map(({ columnId }) => columnId), ...storedColumnIds, ...filterColumnIds].includes(id),
    );
}
