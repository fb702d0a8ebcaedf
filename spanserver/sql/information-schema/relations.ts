/** Tables, views, columns and indexes. */
import { SEQUENCE_KIND } from '../../schema/ddl/options.js';
import { declaredType, splitName } from '../../schema/definition.js';
import type { Column, Relation, Table } from '../../schema/objects.js';
import type { Schema } from '../../schema/schema.js';
import { BOOL, INT64, type StructField } from '../../schema/values/types.js';
import { printIndexFilter, printRowDeletionPolicy } from '../ddl/print.js';
import { type Fields, nameColumns, nameFields, type VirtualTable, virtualTable, yesOrNo } from './virtual-table.js';

const TABLE_NAME = nameColumns('TABLE_');

interface ViewLike {
  readonly name: string;
  readonly columns: readonly StructField[];
}

/** `systemViews` gives the tables of INFORMATION_SCHEMA, which lists itself among the views. */
export function relationTables(systemViews: () => readonly ViewLike[]): VirtualTable[] {
  const viewsOf = (schema: Schema): ViewLike[] => [...schema.views, ...systemViews()];
  return [
    virtualTable(
      'TABLES',
      [
        ...TABLE_NAME,
        'PARENT_TABLE_NAME',
        'ON_DELETE_ACTION',
        'TABLE_TYPE',
        'SPANNER_STATE',
        'INTERLEAVE_TYPE',
        'ROW_DELETION_POLICY_EXPRESSION',
      ],
      (schema) => [
        ...schema.tables.map(describeTable),
        ...viewsOf(schema).map(({ name }) => ({ ...nameFields('TABLE_', name), TABLE_TYPE: 'VIEW' })),
      ],
    ),
    virtualTable(
      'COLUMNS',
      [
        ...TABLE_NAME,
        'COLUMN_NAME',
        ['ORDINAL_POSITION', INT64],
        'COLUMN_DEFAULT',
        'DATA_TYPE',
        'IS_NULLABLE',
        'SPANNER_TYPE',
        'IS_GENERATED',
        'GENERATION_EXPRESSION',
        'IS_STORED',
        ['IS_HIDDEN', BOOL],
        'SPANNER_STATE',
        'IS_IDENTITY',
        'IDENTITY_GENERATION',
        'IDENTITY_KIND',
        'IDENTITY_START_WITH_COUNTER',
        'IDENTITY_SKIP_RANGE_MIN',
        'IDENTITY_SKIP_RANGE_MAX',
        'ON_UPDATE_EXPRESSION',
      ],
      (schema) => [
        ...schema.tables.flatMap((table) => table.columns.map((column) => describeColumn(table, column))),
        ...viewsOf(schema).flatMap((view) => view.columns.map((field, i) => describeField(view.name, field, i))),
      ],
    ),
    COLUMN_OPTIONS,
    VIEWS,
    TABLE_SYNONYMS,
    INDEXES,
    INDEX_COLUMNS,
  ];
}

function localNameOf(table: Table | undefined): string | undefined {
  return table && splitName(table.name)[1];
}

function describeTable(table: Table): Fields {
  const { interleave } = table.definition;
  const onDelete = interleave?.pending ? undefined : interleave?.onDelete;
  return {
    ...nameFields('TABLE_', table.name),
    PARENT_TABLE_NAME: localNameOf(table.parent),
    ON_DELETE_ACTION: onDelete,
    TABLE_TYPE: 'BASE TABLE',
    SPANNER_STATE: 'COMMITTED',
    INTERLEAVE_TYPE: interleave && (onDelete ? 'IN PARENT' : 'IN'),
    ROW_DELETION_POLICY_EXPRESSION: printRowDeletionPolicy(table),
  };
}

function describeField(tableName: string, field: StructField, position: number): Fields {
  return {
    ...nameFields('TABLE_', tableName),
    COLUMN_NAME: field.name,
    ORDINAL_POSITION: BigInt(position + 1),
    IS_NULLABLE: 'YES',
    SPANNER_TYPE: declaredType(field),
    IS_GENERATED: 'NEVER',
    IS_HIDDEN: false,
    SPANNER_STATE: 'COMMITTED',
    IS_IDENTITY: 'NO',
  };
}

function describeColumn(table: Table, column: Column): Fields {
  const plain = {
    ...describeField(table.name, column, column.position),
    IS_NULLABLE: yesOrNo(!column.notNull),
    IS_HIDDEN: column.hidden,
  };
  const { source } = column;
  switch (source?.kind) {
    case undefined:
      return plain;
    case 'default':
      return { ...plain, COLUMN_DEFAULT: source.sql, ON_UPDATE_EXPRESSION: source.onUpdateSql };
    case 'generated':
      return { ...plain, IS_GENERATED: 'ALWAYS', GENERATION_EXPRESSION: source.sql, IS_STORED: yesOrNo(source.stored) };
    case 'identity':
      return {
        ...plain,
        IS_IDENTITY: 'YES',
        IDENTITY_GENERATION: 'BY DEFAULT',
        IDENTITY_KIND: `${SEQUENCE_KIND}_sequence`.toUpperCase(),
        IDENTITY_START_WITH_COUNTER: source.sequence.startCounter,
        IDENTITY_SKIP_RANGE_MIN: source.sequence.skipRange?.min,
        IDENTITY_SKIP_RANGE_MAX: source.sequence.skipRange?.max,
      };
  }
}

const COLUMN_OPTIONS = virtualTable(
  'COLUMN_OPTIONS',
  [...TABLE_NAME, 'COLUMN_NAME', 'OPTION_NAME', 'OPTION_TYPE', 'OPTION_VALUE'],
  (schema) =>
    schema.tables.flatMap((table) =>
      table.columns
        .filter((column) => column.allowsCommitTimestamp)
        .map((column) => ({
          ...nameFields('TABLE_', table.name),
          COLUMN_NAME: column.name,
          OPTION_NAME: 'allow_commit_timestamp',
          OPTION_TYPE: 'BOOL',
          OPTION_VALUE: 'TRUE',
        })),
    ),
);

const VIEWS = virtualTable('VIEWS', [...TABLE_NAME, 'VIEW_DEFINITION', 'SECURITY_TYPE'], (schema) =>
  schema.views.map((view) => ({
    ...nameFields('TABLE_', view.name),
    VIEW_DEFINITION: view.sql,
    SECURITY_TYPE: view.security,
  })),
);

const TABLE_SYNONYMS = virtualTable(
  'TABLE_SYNONYMS',
  [...TABLE_NAME, 'SYNONYM_CATALOG', 'SYNONYM_SCHEMA', 'SYNONYM_TABLE_NAME'],
  (schema) =>
    schema.tables.flatMap(({ name, definition: { synonym } }) =>
      synonym
        ? [
            {
              ...nameFields('TABLE_', name),
              ...nameFields('SYNONYM_', synonym),
              SYNONYM_TABLE_NAME: splitName(synonym)[1],
            },
          ]
        : [],
    ),
);

/** A table stands for its primary key. An index that is being built is listed too, as WRITE_ONLY. */
function keysAndIndexes(schema: Schema): Relation[] {
  return schema.tables.flatMap((table) => [table, ...table.upkeep.indexes]);
}

function indexNameFields(relation: Relation): Fields {
  return relation.kind === 'table'
    ? { ...nameFields('TABLE_', relation.name), INDEX_NAME: 'PRIMARY_KEY', INDEX_TYPE: 'PRIMARY_KEY' }
    : { ...nameFields('TABLE_', relation.table.name), INDEX_NAME: splitName(relation.name)[1], INDEX_TYPE: 'INDEX' };
}

const INDEXES = virtualTable(
  'INDEXES',
  [
    ...TABLE_NAME,
    'INDEX_NAME',
    'INDEX_TYPE',
    'PARENT_TABLE_NAME',
    ['IS_UNIQUE', BOOL],
    ['IS_NULL_FILTERED', BOOL],
    'INDEX_STATE',
    ['SPANNER_IS_MANAGED', BOOL],
    'FILTER',
  ],
  (schema) =>
    keysAndIndexes(schema).map((relation) => {
      const index = relation.kind === 'index' ? relation : undefined;
      return {
        ...indexNameFields(relation),
        PARENT_TABLE_NAME: localNameOf(index?.parent) ?? '',
        IS_UNIQUE: index?.unique ?? true,
        IS_NULL_FILTERED: index?.definition.nullFiltered ?? false,
        INDEX_STATE: index && (index.definition.pending ? 'WRITE_ONLY' : 'READ_WRITE'),
        SPANNER_IS_MANAGED: index?.definition.managed ?? false,
        FILTER: (index && printIndexFilter(index)) || null,
      };
    }),
);

const INDEX_COLUMNS = virtualTable(
  'INDEX_COLUMNS',
  [
    ...TABLE_NAME,
    'INDEX_NAME',
    'INDEX_TYPE',
    'COLUMN_NAME',
    ['ORDINAL_POSITION', INT64],
    'COLUMN_ORDERING',
    'IS_NULLABLE',
    'SPANNER_TYPE',
  ],
  (schema) => keysAndIndexes(schema).flatMap(describeIndexColumns),
);

function describeIndexColumns(relation: Relation): Fields[] {
  const index = relation.kind === 'index' ? relation : undefined;
  const describe = (column: Column): Fields => ({
    ...indexNameFields(relation),
    COLUMN_NAME: column.name,
    IS_NULLABLE: yesOrNo(!column.notNull && !index?.nullFilteredColumns.includes(column)),
    SPANNER_TYPE: declaredType(column),
  });
  const key = relation.keyColumns.slice(0, index?.declaredKeyLength).map(({ column, descending }, i) => ({
    ...describe(column),
    ORDINAL_POSITION: BigInt(i + 1),
    COLUMN_ORDERING: descending ? 'DESC' : 'ASC',
  }));
  return [...key, ...(index?.columns.slice(index.keyColumns.length).map(describe) ?? [])];
}
