import { expect, test } from 'vitest';
import { Schema } from '../../spanserver/schema/schema.js';
import { informationSchemaTable } from '../../spanserver/sql/information-schema/index.js';
import { applyDdl, schemaOf } from './fixture.js';
import { SAMPLE_DDL } from './sample-schema.js';

const sample = schemaOf(SAMPLE_DDL);

/** The named columns of the rows that match `where`, each row joined into one string. */
function select(name, columns, where = {}, schema = sample) {
  const table = informationSchemaTable(name);
  return table
    .rows(schema)
    .map((row) => Object.fromEntries(table.columns.map((column, i) => [column.name, row[i]])))
    .filter((row) => Object.entries(where).every(([column, value]) => row[column] === value))
    .map((row) =>
      columns
        .split(' ')
        .map((column) => String(row[column]))
        .join('|'),
    );
}

test('every table that it lists can be read, and holds values of its declared types', () => {
  const names = select('tables', 'TABLE_NAME', { TABLE_SCHEMA: 'INFORMATION_SCHEMA' });
  expect(names).toContain('KEY_COLUMN_USAGE');
  const held = { STRING: 'string', INT64: 'bigint', BOOL: 'boolean' };
  for (const table of names.map(informationSchemaTable)) {
    const wrong = table
      .rows(sample)
      .filter((row) => row.some((value, i) => value !== null && typeof value !== held[table.columns[i].type.kind]));
    expect(wrong).toEqual([]);
  }
  expect(informationSchemaTable('constructor')).toBeUndefined();
});

test('drivers find the dialect among the options', () => {
  expect(select('DATABASE_OPTIONS', 'OPTION_NAME OPTION_VALUE', { CATALOG_NAME: '', SCHEMA_NAME: '' })).toEqual([
    'database_dialect|GOOGLE_STANDARD_SQL',
    'default_sequence_kind|bit_reversed_positive',
    'version_retention_period|36h',
  ]);
});

test('tables and columns', () => {
  expect(select('TABLES', 'TABLE_NAME TABLE_TYPE PARENT_TABLE_NAME ON_DELETE_ACTION', { TABLE_SCHEMA: '' })).toEqual([
    'Singers|BASE TABLE|null|null',
    'Albums|BASE TABLE|Singers|CASCADE',
    'Songs|BASE TABLE|Albums|null',
    'Venues|BASE TABLE|null|null',
    'Names|VIEW|null|null',
    'Shouts|VIEW|null|null',
  ]);
  expect(select('TABLES', 'TABLE_NAME ROW_DELETION_POLICY_EXPRESSION', { TABLE_SCHEMA: 'archive' })).toEqual([
    'Log|OLDER_THAN(`At`, INTERVAL 30 DAY)',
  ]);
  const columns =
    'ORDINAL_POSITION COLUMN_NAME SPANNER_TYPE IS_NULLABLE COLUMN_DEFAULT GENERATION_EXPRESSION IS_STORED';
  expect(select('COLUMNS', columns, { TABLE_NAME: 'Singers' }).slice(0, 3)).toEqual([
    '1|Id|INT64|NO|GET_NEXT_SEQUENCE_VALUE(SEQUENCE Ids)|null|null',
    '2|Name|STRING(30)|YES|null|null|null',
    '3|Loud|STRING(MAX)|YES|null|UPPER(Name)|YES',
  ]);
  expect(select('COLUMNS', 'TABLE_NAME IDENTITY_START_WITH_COUNTER', { IS_IDENTITY: 'YES' })).toEqual(['Venues|7']);
  expect(select('COLUMN_OPTIONS', 'COLUMN_NAME OPTION_VALUE')).toEqual(['Seen|TRUE']);
  expect(select('COLUMN_COLUMN_USAGE', 'COLUMN_NAME DEPENDENT_COLUMN')).toEqual(['Name|Loud', 'Name|Initial']);
});

test('indexes, with the primary key and those being built', () => {
  const building = new Schema(1, applyDdl(sample.definition, 'CREATE INDEX Late ON Albums (Released)'));
  expect(
    select('INDEXES', 'INDEX_NAME PARENT_TABLE_NAME IS_UNIQUE INDEX_STATE', { TABLE_NAME: 'Albums' }, building),
  ).toEqual(['PRIMARY_KEY||true|null', 'ByRelease|Singers|false|READ_WRITE', 'Late||false|WRITE_ONLY']);
  expect(
    select('INDEX_COLUMNS', 'COLUMN_NAME ORDINAL_POSITION COLUMN_ORDERING IS_NULLABLE', { INDEX_NAME: 'ByName' }),
  ).toEqual(['Name|1|DESC|NO', 'Seen|null|null|YES']);
});

test('constraints lead from a foreign key to the columns that it references', () => {
  expect(select('TABLE_CONSTRAINTS', 'CONSTRAINT_NAME CONSTRAINT_TYPE', { TABLE_NAME: 'Singers' })).toEqual([
    'PK_Singers|PRIMARY KEY',
    'CK_IS_NOT_NULL_Singers_Id|CHECK',
    'Named|CHECK',
    'Home|FOREIGN KEY',
  ]);
  const home = { CONSTRAINT_NAME: 'Home' };
  expect(select('REFERENTIAL_CONSTRAINTS', 'UNIQUE_CONSTRAINT_NAME DELETE_RULE', home)).toEqual(['PK_Venues|CASCADE']);
  expect(select('KEY_COLUMN_USAGE', 'TABLE_NAME COLUMN_NAME POSITION_IN_UNIQUE_CONSTRAINT', home)).toEqual([
    'Singers|Venue|1',
  ]);
  expect(select('CONSTRAINT_COLUMN_USAGE', 'TABLE_NAME COLUMN_NAME', home)).toEqual(['Venues|Id']);
  expect(select('CONSTRAINT_COLUMN_USAGE', 'COLUMN_NAME', { CONSTRAINT_NAME: 'Named' })).toEqual(['Name']);
});
