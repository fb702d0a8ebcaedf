/** Turns the ids in a schema's definition into references between objects. */
import { present } from '../runtime/invariant.js';
import { encodeUint32, tableMarker } from '../storage/key-encoding.js';
import type { Key } from '../storage/key-range.js';
import {
  type ForeignKeyDefinition,
  foldName,
  type IndexDefinition,
  type KeyColumnDefinition,
  type SchemaDefinition,
  type TableDefinition,
} from './definition.js';
import type { Column, ForeignKey, ForeignKeyEnd, Index, KeyColumn, Relation, Table } from './objects.js';

/** A table whose lists are still being filled. */
type OpenTable = Table & {
  readonly indexes: Index[];
  readonly upkeep: { indexes: Index[]; children: Table[]; references: ForeignKey[]; referencedBy: ForeignKey[] };
};

export interface LinkedSchema {
  /** By id, pending ones included. */
  readonly relations: ReadonlyMap<number, Relation>;
  readonly foreignKeys: readonly ForeignKey[];
}

export function linkSchema(databaseId: number, definition: SchemaDefinition): LinkedSchema {
  const tables = new Map<number, OpenTable>();
  const tableOf = (id: number): OpenTable => present(tables.get(id), `table ${id}`);
  const parentOf = (id: number | undefined): OpenTable | undefined => (id === undefined ? undefined : tableOf(id));

  for (const source of definition.tables) {
    const parent = parentOf(source.interleave?.parentId);
    const table = linkTable(databaseId, source, parent);
    tables.set(table.id, table);
    if (table.upkeep.onParentDelete) parent?.upkeep.children.push(table);
  }

  const relations = new Map<number, Relation>(tables);
  for (const source of definition.indexes) {
    const table = tableOf(source.tableId);
    const index = linkIndex(databaseId, source, table, parentOf(source.parentId));
    relations.set(index.id, index);
    table.upkeep.indexes.push(index);
    if (!source.pending) table.indexes.push(index);
  }

  const foreignKeys = [...tables.values()].flatMap((table) =>
    table.definition.foreignKeys.map((source) => {
      const referenced = tableOf(source.referencedTableId);
      const foreignKey = linkForeignKey(source, table, referenced, relations);
      if (source.enforced && !(source.pending && definition.phase === 'backfill')) {
        table.upkeep.references.push(foreignKey);
        referenced.upkeep.referencedBy.push(foreignKey);
      }
      return foreignKey;
    }),
  );
  return { relations, foreignKeys };
}

function linkTable(databaseId: number, definition: TableDefinition, parent: Table | undefined): OpenTable {
  const replacements = definition.columns.flatMap(({ id, pendingForm }) =>
    pendingForm && pendingForm.id !== id ? [{ ...pendingForm, pending: true }] : [],
  );
  const allColumns = [...definition.columns, ...replacements].map((column, position): Column => {
    const keyPosition = definition.primaryKey.findIndex(({ columnId }) => columnId === column.id);
    // With the spread first, Node 20 gives every column a hidden class of its own, which slows each row written.
    return { position, keyPosition: keyPosition < 0 ? undefined : keyPosition, ...column };
  });
  const columns = allColumns.filter((column) => !column.pending);
  const columnsByName = new Map(columns.map((column) => [foldName(column.name), column]));
  return {
    kind: 'table',
    id: definition.id,
    name: definition.name,
    definition,
    columns,
    column: (name) => columnsByName.get(foldName(name)),
    keyColumns: linkKey(allColumns, definition.primaryKey),
    keyMarkers: keyMarkers(databaseId, definition.id, definition.primaryKey.length, parent),
    parent,
    indexes: [],
    upkeep: {
      columns: allColumns,
      valueColumns: allColumns.filter(({ keyPosition }) => keyPosition === undefined),
      indexes: [],
      checks: definition.checks,
      onParentDelete: definition.interleave?.onDelete,
      children: [],
      references: [],
      referencedBy: [],
    },
  };
}

function linkIndex(databaseId: number, definition: IndexDefinition, table: Table, parent: Table | undefined): Index {
  const declared = linkKey(table.upkeep.columns, definition.key);
  const undeclared = table.keyColumns.filter(({ column }) => !declared.some((part) => part.column === column));
  const keyColumns = [...declared, ...undeclared];
  const stored = linkColumns(table, definition.storedColumnIds);
  const { pendingStoredColumnId } = definition;
  return {
    kind: 'index',
    id: definition.id,
    name: definition.name,
    definition,
    table,
    parent,
    keyColumns,
    keyMarkers: keyMarkers(databaseId, definition.id, keyColumns.length, parent),
    declaredKeyLength: declared.length,
    unique: definition.unique,
    nullFilteredColumns: [
      ...(definition.nullFiltered ? declared.map(({ column }) => column) : []),
      ...linkColumns(table, definition.filterColumnIds),
    ],
    columns: [...keyColumns.map(({ column }) => column), ...stored],
    valueColumns: [
      ...stored,
      ...linkColumns(table, pendingStoredColumnId === undefined ? [] : [pendingStoredColumnId]),
    ],
  };
}

function linkForeignKey(
  definition: ForeignKeyDefinition,
  referencing: Table,
  referenced: Table,
  relations: ReadonlyMap<number, Relation>,
): ForeignKey {
  const end = (table: Table, columnIds: readonly number[], lookupId = table.id): ForeignKeyEnd => ({
    table,
    columns: linkColumns(table, columnIds),
    lookup: present(relations.get(lookupId), `backing index ${lookupId}`),
  });
  return {
    definition,
    referencing: end(referencing, definition.columnIds, definition.referencingIndexId),
    referenced: end(referenced, definition.referencedColumnIds, definition.referencedIndexId),
  };
}

export function columnWithId<C extends { readonly id: number }>(columns: readonly C[], id: number): C {
  return present(
    columns.find((column) => column.id === id),
    `column ${id}`,
  );
}

function linkColumns(table: Table, ids: readonly number[]): Column[] {
  return ids.map((id) => columnWithId(table.upkeep.columns, id));
}

function linkKey(columns: readonly Column[], key: readonly KeyColumnDefinition[]): KeyColumn[] {
  return key.map(({ columnId, descending }) => ({ column: columnWithId(columns, columnId), descending }));
}

function keyMarkers(databaseId: number, id: number, keyLength: number, parent: Table | undefined): Key[] {
  const inherited = parent?.keyMarkers ?? [encodeUint32(databaseId)];
  return Array.from(
    { length: keyLength + 1 },
    (_, position) => (inherited[position] ?? '') + (position === inherited.length - 1 ? tableMarker(id) : ''),
  );
}
