/** Constraints as the SQL standard sees them, in which a primary key and each NOT NULL are constraints too. */
import { nameBeside, splitName } from '../../schema/definition.js';
import { columnWithId } from '../../schema/link.js';
import type { Column, ForeignKey, Relation, Table } from '../../schema/objects.js';
import type { Schema } from '../../schema/schema.js';
import { INT64 } from '../../schema/values/types.js';
import { type Fields, nameColumns, nameFields, type VirtualTable, virtualTable, yesOrNo } from './virtual-table.js';

const TABLE_NAME = nameColumns('TABLE_');
const CONSTRAINT_NAME = nameColumns('CONSTRAINT_');

interface Constraint {
  readonly name: string;
  readonly type: 'PRIMARY KEY' | 'UNIQUE' | 'CHECK' | 'FOREIGN KEY';
  readonly table: Table;
  readonly columns: readonly Column[];
  readonly pending?: boolean | undefined;
  readonly clause?: string;
  readonly foreignKey?: ForeignKey;
}

function constraintsOf(schema: Schema): Constraint[] {
  const foreignKeys = schema.foreignKeys.filter(({ referencing }) => !referencing.table.definition.pending);
  return [
    ...schema.tables.flatMap((table) => [...uniqueConstraintsOf(table), ...checksOf(table)]),
    ...foreignKeys.map((foreignKey): Constraint => {
      const { table, columns } = foreignKey.referencing;
      const { name, pending } = foreignKey.definition;
      return { name: nameBeside(table.name, name), type: 'FOREIGN KEY', table, columns, pending, foreignKey };
    }),
  ];
}

function uniqueConstraintName(relation: Relation): string {
  return relation.kind === 'index' ? relation.name : nameBeside(relation.name, `PK_${splitName(relation.name)[1]}`);
}

/** The primary key, and the indexes that make referenced columns unique. */
function uniqueConstraintsOf(table: Table): Constraint[] {
  const backing = table.indexes.filter(({ unique, definition }) => unique && definition.managed);
  return [table, ...backing].map((relation) => ({
    name: uniqueConstraintName(relation),
    type: relation.kind === 'table' ? 'PRIMARY KEY' : 'UNIQUE',
    table,
    columns: relation.keyColumns
      .slice(0, relation.kind === 'index' ? relation.declaredKeyLength : undefined)
      .map(({ column }) => column),
  }));
}

function checksOf(table: Table): Constraint[] {
  const notNull = table.columns
    .filter((column) => column.notNull)
    .map((column) => ({
      name: `CK_IS_NOT_NULL_${splitName(table.name)[1]}_${column.name}`,
      columns: [column],
      clause: `${column.name} IS NOT NULL`,
    }));
  const declared = table.definition.checks.map((check) => ({
    name: check.name,
    columns: check.inputIds.map((id) => columnWithId(table.columns, id)),
    clause: check.sql,
    pending: check.pending,
  }));
  return [...notNull, ...declared].map((check) => ({
    ...check,
    name: nameBeside(table.name, check.name),
    type: 'CHECK',
    table,
  }));
}

function namesOf({ name, table }: Constraint): Fields {
  return { ...nameFields('CONSTRAINT_', name), ...nameFields('TABLE_', table.name) };
}

/** What a foreign key uses, in the standard's words, is the referenced side. */
function usageOf(constraint: Constraint): Constraint {
  return { ...constraint, ...constraint.foreignKey?.referenced };
}

function stateOf({ pending }: Constraint): string {
  return pending ? 'VALIDATING_DATA' : 'COMMITTED';
}

export const CONSTRAINT_TABLES: readonly VirtualTable[] = [
  virtualTable(
    'TABLE_CONSTRAINTS',
    [...CONSTRAINT_NAME, ...TABLE_NAME, 'CONSTRAINT_TYPE', 'IS_DEFERRABLE', 'INITIALLY_DEFERRED', 'ENFORCED'],
    (schema) =>
      constraintsOf(schema).map((constraint) => ({
        ...namesOf(constraint),
        CONSTRAINT_TYPE: constraint.type,
        IS_DEFERRABLE: 'NO',
        INITIALLY_DEFERRED: 'NO',
        ENFORCED: yesOrNo(constraint.foreignKey?.definition.enforced ?? true),
      })),
  ),
  virtualTable('CHECK_CONSTRAINTS', [...CONSTRAINT_NAME, 'CHECK_CLAUSE', 'SPANNER_STATE'], (schema) =>
    constraintsOf(schema)
      .filter(({ type }) => type === 'CHECK')
      .map((check) => ({ ...namesOf(check), CHECK_CLAUSE: check.clause, SPANNER_STATE: stateOf(check) })),
  ),
  virtualTable(
    'REFERENTIAL_CONSTRAINTS',
    [
      ...CONSTRAINT_NAME,
      ...nameColumns('UNIQUE_CONSTRAINT_'),
      'MATCH_OPTION',
      'UPDATE_RULE',
      'DELETE_RULE',
      'SPANNER_STATE',
    ],
    (schema) =>
      constraintsOf(schema).flatMap((constraint) => {
        if (!constraint.foreignKey) return [];
        return {
          ...namesOf(constraint),
          ...nameFields('UNIQUE_CONSTRAINT_', uniqueConstraintName(constraint.foreignKey.referenced.lookup)),
          MATCH_OPTION: 'SIMPLE',
          UPDATE_RULE: 'NO ACTION',
          DELETE_RULE: constraint.foreignKey.definition.onDelete,
          SPANNER_STATE: stateOf(constraint),
        };
      }),
  ),
  virtualTable(
    'KEY_COLUMN_USAGE',
    [
      ...CONSTRAINT_NAME,
      ...TABLE_NAME,
      'COLUMN_NAME',
      ['ORDINAL_POSITION', INT64],
      ['POSITION_IN_UNIQUE_CONSTRAINT', INT64],
    ],
    (schema) =>
      constraintsOf(schema)
        .filter(({ type }) => type !== 'CHECK')
        .flatMap((constraint) =>
          constraint.columns.map((column, i) => ({
            ...namesOf(constraint),
            COLUMN_NAME: column.name,
            ORDINAL_POSITION: BigInt(i + 1),
            POSITION_IN_UNIQUE_CONSTRAINT: constraint.foreignKey && BigInt(i + 1),
          })),
        ),
  ),
  virtualTable('CONSTRAINT_TABLE_USAGE', [...TABLE_NAME, ...CONSTRAINT_NAME], (schema) =>
    constraintsOf(schema).map(usageOf).map(namesOf),
  ),
  virtualTable('CONSTRAINT_COLUMN_USAGE', [...TABLE_NAME, 'COLUMN_NAME', ...CONSTRAINT_NAME], (schema) =>
    constraintsOf(schema)
      .map(usageOf)
      .flatMap((usage) => usage.columns.map(({ name }) => ({ ...namesOf(usage), COLUMN_NAME: name }))),
  ),
  virtualTable('COLUMN_COLUMN_USAGE', [...TABLE_NAME, 'COLUMN_NAME', 'DEPENDENT_COLUMN'], (schema) =>
    schema.tables.flatMap((table) =>
      table.columns.flatMap(({ name, source }) =>
        (source?.kind === 'generated' ? source.inputIds : []).map((id) => ({
          ...nameFields('TABLE_', table.name),
          COLUMN_NAME: columnWithId(table.columns, id).name,
          DEPENDENT_COLUMN: name,
        })),
      ),
    ),
  ),
];
