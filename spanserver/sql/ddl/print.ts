/** A schema as the DDL that would create it, laid out as Spanner's GetDatabaseDdl does. */
import { SEQUENCE_KIND } from '../../schema/ddl/options.js';
import {
  type ColumnSource,
  type ConstraintDefinition,
  type DatabaseOption,
  declaredType,
} from '../../schema/definition.js';
import { columnWithId } from '../../schema/link.js';
import type { Column, ForeignKey, Index, KeyColumn, Sequence, Table, View } from '../../schema/objects.js';
import type { Schema } from '../../schema/schema.js';
import { quoteIdentifier } from '../parser/keywords.js';

/** Each statement needs only those before it. */
export function printSchema(schema: Schema, databaseName: string): string[] {
  const { options, namedSchemas } = schema.definition;
  const foreignKeys = schema.foreignKeys.filter(({ definition }) => !definition.pending);
  const looksAhead = ({ referencing, referenced }: ForeignKey): boolean => referenced.table.id > referencing.table.id;
  return [
    ...(options.length > 0 ? [printDatabaseOptions(databaseName, options)] : []),
    ...namedSchemas.map((name) => `CREATE SCHEMA ${printName(name)}`),
    ...schema.sequences.map(printSequence),
    ...schema.tables.flatMap((table) => [
      printTable(
        table,
        foreignKeys.filter((key) => key.referencing.table === table && !looksAhead(key)),
      ),
      ...table.indexes.filter(({ definition }) => !definition.managed).map(printIndex),
    ]),
    ...foreignKeys
      .filter(looksAhead)
      .map((key) => `ALTER TABLE ${printName(key.referencing.table.name)} ADD ${printForeignKey(key)}`),
    ...viewsInDependencyOrder(schema).map(
      ({ name, security, sql }) => `CREATE VIEW ${printName(name)} SQL SECURITY ${security} AS ${sql}`,
    ),
  ];
}

function printName(name: string): string {
  return name.split('.').map(quoteIdentifier).join('.');
}

function printColumns(columns: readonly Column[]): string {
  return columns.map(({ name }) => quoteIdentifier(name)).join(', ');
}

function printKey(key: readonly KeyColumn[]): string {
  return key.map(({ column, descending }) => quoteIdentifier(column.name) + (descending ? ' DESC' : '')).join(', ');
}

function printString(text: string): string {
  const escaped = text.replace(/[\\']/g, '\\$&').replaceAll('\n', '\\n').replaceAll('\r', '\\r');
  return `'${escaped}'`;
}

function printOptions(settings: readonly string[], indent = ''): string {
  return `OPTIONS (\n${settings.map((setting) => `${indent}  ${setting}`).join(',\n')}\n${indent})`;
}

function printDatabaseOptions(databaseName: string, options: readonly DatabaseOption[]): string {
  const settings = options.map(
    ({ name, value }) => `${name} = ${typeof value === 'string' ? printString(value) : value}`,
  );
  return `ALTER DATABASE ${quoteIdentifier(databaseName)} SET ${printOptions(settings)}`;
}

function printSequence({ name, skipRange, startCounter }: Sequence): string {
  return `CREATE SEQUENCE ${printName(name)} ${printOptions([
    `sequence_kind = '${SEQUENCE_KIND}'`,
    ...(skipRange ? [`skip_range_min = ${skipRange.min}`, `skip_range_max = ${skipRange.max}`] : []),
    ...(startCounter ? [`start_with_counter = ${startCounter}`] : []),
  ])}`;
}

function printTable(table: Table, foreignKeys: readonly ForeignKey[]): string {
  const { checks, synonym } = table.definition;
  const elements = [
    ...table.columns.map(printColumn),
    ...checks.filter(({ pending }) => !pending).map((check) => `${printConstraintName(check)}CHECK(${check.sql})`),
    ...foreignKeys.map(printForeignKey),
    ...(synonym ? [`SYNONYM(${printName(synonym)})`] : []),
  ];
  const body = elements.map((element) => `  ${element},\n`).join('');
  const policy = printRowDeletionPolicy(table);
  const tail = printInterleave(table) + (policy ? `, ROW DELETION POLICY (${policy})` : '');
  return `CREATE TABLE ${printName(table.name)} (\n${body}) PRIMARY KEY(${printKey(table.keyColumns)})${tail}`;
}

function printInterleave({ parent, definition: { interleave } }: Table): string {
  if (!parent) return '';
  if (!interleave?.onDelete || interleave.pending) return `,\n  INTERLEAVE IN ${printName(parent.name)}`;
  return `,\n  INTERLEAVE IN PARENT ${printName(parent.name)} ON DELETE ${interleave.onDelete}`;
}

export function printRowDeletionPolicy({ columns, definition: { rowDeletionPolicy } }: Table): string | undefined {
  if (!rowDeletionPolicy) return undefined;
  const { name } = columnWithId(columns, rowDeletionPolicy.columnId);
  return `OLDER_THAN(${quoteIdentifier(name)}, INTERVAL ${rowDeletionPolicy.days} DAY)`;
}

function printColumn(column: Column): string {
  return words(
    quoteIdentifier(column.name),
    declaredType(column),
    column.notNull && 'NOT NULL',
    column.source && printSource(column.source),
    column.hidden && 'HIDDEN',
    column.allowsCommitTimestamp && printOptions(['allow_commit_timestamp = true'], '  '),
  );
}

function printSource(source: ColumnSource): string {
  switch (source.kind) {
    case 'default':
      return words(`DEFAULT (${source.sql})`, source.onUpdateSql && `ON UPDATE (${source.onUpdateSql})`);
    case 'generated':
      return words(`AS (${source.sql})`, source.stored && 'STORED');
    case 'identity': {
      const { skipRange, startCounter } = source.sequence;
      const clauses = words(
        'BIT_REVERSED_POSITIVE',
        skipRange && `SKIP RANGE ${skipRange.min}, ${skipRange.max}`,
        startCounter && `START COUNTER WITH ${startCounter}`,
      );
      return `GENERATED BY DEFAULT AS IDENTITY (${clauses})`;
    }
  }
}

function printConstraintName({ name, unnamed }: ConstraintDefinition): string {
  return unnamed ? '' : `CONSTRAINT ${quoteIdentifier(name)} `;
}

function printForeignKey({ definition, referencing, referenced }: ForeignKey): string {
  return words(
    `${printConstraintName(definition)}FOREIGN KEY(${printColumns(referencing.columns)})`,
    `REFERENCES ${printName(referenced.table.name)}(${printColumns(referenced.columns)})`,
    definition.onDelete === 'CASCADE' && 'ON DELETE CASCADE',
    !definition.enforced && 'NOT ENFORCED',
  );
}

function printIndex(index: Index): string {
  const stored = index.columns.slice(index.keyColumns.length);
  const filter = printIndexFilter(index);
  const statement = words(
    'CREATE',
    index.unique && 'UNIQUE',
    index.definition.nullFiltered && 'NULL_FILTERED',
    `INDEX ${printName(index.name)}`,
    `ON ${printName(index.table.name)}(${printKey(index.keyColumns.slice(0, index.declaredKeyLength))})`,
    stored.length > 0 && `STORING (${printColumns(stored)})`,
    filter && `WHERE ${filter}`,
  );
  return index.parent ? `${statement}, INTERLEAVE IN ${printName(index.parent.name)}` : statement;
}

/** Empty for an index without a WHERE clause. */
export function printIndexFilter({ table, definition }: Index): string {
  const columns = definition.filterColumnIds.map((id) => columnWithId(table.columns, id));
  return columns.map(({ name }) => `${quoteIdentifier(name)} IS NOT NULL`).join(' AND ');
}

function viewsInDependencyOrder(schema: Schema): View[] {
  const ordered = new Set<View>();
  const visit = (view: View | undefined): void => {
    if (!view || ordered.has(view)) return;
    for (const name of view.views) visit(schema.view(name));
    ordered.add(view);
  };
  schema.views.forEach(visit);
  return [...ordered];
}

function words(...parts: (string | false | undefined)[]): string {
  return parts.filter(Boolean).join(' ');
}
