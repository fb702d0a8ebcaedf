import { splitName } from '../../schema/definition.js';
import type { Schema } from '../../schema/schema.js';
import { type SqlType, STRING, type StructField, type Value } from '../../schema/values/types.js';

/** A table whose rows are worked out from the schema instead of being stored. */
export interface VirtualTable {
  /** Without `INFORMATION_SCHEMA.` in front. */
  readonly name: string;
  readonly columns: readonly StructField[];
  rows(schema: Schema): Value[][];
}

/** One row, by column name. A column that it leaves out is NULL. */
export type Fields = Readonly<Record<string, Value | undefined>>;

/** A column is a name, for a STRING, or a name and a type. */
export type ColumnList = readonly (string | readonly [name: string, type: SqlType])[];

export function virtualTable(
  name: string,
  columnList: ColumnList,
  describe: (schema: Schema) => Fields[],
): VirtualTable {
  const columns = columnList.map((column) =>
    typeof column === 'string' ? { name: column, type: STRING } : { name: column[0], type: column[1] },
  );
  return {
    name,
    columns,
    rows: (schema) => describe(schema).map((fields) => columns.map((column) => fields[column.name] ?? null)),
  };
}

/** The three columns that name an object, such as TABLE_CATALOG, TABLE_SCHEMA and TABLE_NAME. */
export function nameColumns(prefix: string): [catalog: string, schema: string, name: string] {
  return [`${prefix}CATALOG`, `${prefix}SCHEMA`, `${prefix}NAME`];
}

export function nameFields(prefix: string, qualifiedName: string): Fields {
  const [catalogColumn, schemaColumn, nameColumn] = nameColumns(prefix);
  const [schemaName, localName] = splitName(qualifiedName);
  return { [catalogColumn]: '', [schemaColumn]: schemaName, [nameColumn]: localName };
}

export function yesOrNo(condition: boolean): string {
  return condition ? 'YES' : 'NO';
}
