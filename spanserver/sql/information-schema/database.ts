/** Named schemas, options and sequences, and the tables that tools query for features that no database here has. */
import { SEQUENCE_KIND } from '../../schema/ddl/options.js';
import type { DatabaseOption } from '../../schema/definition.js';
import type { Sequence } from '../../schema/objects.js';
import { BOOL, INT64 } from '../../schema/values/types.js';
import {
  type ColumnList,
  type Fields,
  nameColumns,
  nameFields,
  type VirtualTable,
  virtualTable,
} from './virtual-table.js';

const OPTION = ['OPTION_NAME', 'OPTION_TYPE', 'OPTION_VALUE'];
const CHANGE_STREAM = nameColumns('CHANGE_STREAM_');
const MODEL = nameColumns('MODEL_');
const TABLE = nameColumns('TABLE_');
const PRIVILEGE = ['PRIVILEGE_TYPE', 'GRANTEE'];

const ALWAYS_EMPTY: Record<string, ColumnList> = {
  CHANGE_STREAMS: [...CHANGE_STREAM, ['ALL', BOOL]],
  CHANGE_STREAM_TABLES: [...CHANGE_STREAM, ...TABLE, ['ALL_COLUMNS', BOOL]],
  CHANGE_STREAM_COLUMNS: [...CHANGE_STREAM, ...TABLE, 'COLUMN_NAME'],
  CHANGE_STREAM_OPTIONS: [...CHANGE_STREAM, ...OPTION],
  MODELS: [...MODEL, ['IS_REMOTE', BOOL]],
  MODEL_OPTIONS: [...MODEL, ...OPTION],
  MODEL_COLUMNS: [
    ...MODEL,
    'COLUMN_KIND',
    'COLUMN_NAME',
    ['ORDINAL_POSITION', INT64],
    'DATA_TYPE',
    ['IS_EXPLICIT', BOOL],
  ],
  MODEL_COLUMN_OPTIONS: [...MODEL, 'COLUMN_KIND', 'COLUMN_NAME', ...OPTION],
  SPANNER_STATISTICS: ['CATALOG_NAME', 'SCHEMA_NAME', 'PACKAGE_NAME', ['ALLOW_GC', BOOL]],
  INDEX_OPTIONS: [...TABLE, 'INDEX_NAME', 'INDEX_TYPE', ...OPTION],
  ROLES: ['ROLE_NAME', ['IS_SYSTEM', BOOL]],
  ROLE_GRANTEES: ['ROLE_NAME', 'GRANTEE'],
  TABLE_PRIVILEGES: [...TABLE, ...PRIVILEGE],
  COLUMN_PRIVILEGES: [...TABLE, 'COLUMN_NAME', ...PRIVILEGE],
  ROUTINES: [
    ...nameColumns('SPECIFIC_'),
    ...nameColumns('ROUTINE_'),
    'ROUTINE_TYPE',
    'DATA_TYPE',
    'ROUTINE_BODY',
    'ROUTINE_DEFINITION',
    'SECURITY_TYPE',
  ],
  PARAMETERS: [
    ...nameColumns('SPECIFIC_'),
    ['ORDINAL_POSITION', INT64],
    'PARAMETER_NAME',
    'DATA_TYPE',
    'PARAMETER_DEFAULT',
  ],
};

function describeOption({ name, value }: DatabaseOption): Fields {
  if (typeof value === 'string') return { OPTION_NAME: name, OPTION_TYPE: 'STRING', OPTION_VALUE: value };
  const type = typeof value === 'number' ? 'INT64' : 'BOOL';
  return { OPTION_NAME: name, OPTION_TYPE: type, OPTION_VALUE: String(value).toUpperCase() };
}

function describeSequenceOptions({ name, skipRange, startCounter }: Sequence): Fields[] {
  const counts = { skip_range_min: skipRange?.min, skip_range_max: skipRange?.max, start_with_counter: startCounter };
  return [
    describeOption({ name: 'sequence_kind', value: SEQUENCE_KIND }),
    ...Object.entries(counts)
      .filter(([, value]) => value !== undefined)
      .map(([option, value]) => ({ OPTION_NAME: option, OPTION_TYPE: 'INT64', OPTION_VALUE: value })),
  ].map((option) => ({ ...nameFields('', name), ...option }));
}

export const DATABASE_TABLES: readonly VirtualTable[] = [
  virtualTable('SCHEMATA', ['CATALOG_NAME', 'SCHEMA_NAME', ['EFFECTIVE_TIMESTAMP', INT64], 'SCHEMA_OWNER'], (schema) =>
    ['', 'INFORMATION_SCHEMA', 'SPANNER_SYS', ...schema.definition.namedSchemas].map((name) => ({
      CATALOG_NAME: '',
      SCHEMA_NAME: name,
      SCHEMA_OWNER: '',
    })),
  ),
  virtualTable('DATABASE_OPTIONS', ['CATALOG_NAME', 'SCHEMA_NAME', ...OPTION], (schema) =>
    [{ name: 'database_dialect', value: 'GOOGLE_STANDARD_SQL' }, ...schema.definition.options].map((option) => ({
      CATALOG_NAME: '',
      SCHEMA_NAME: '',
      ...describeOption(option),
    })),
  ),
  virtualTable('SEQUENCES', [...nameColumns(''), 'DATA_TYPE'], (schema) =>
    schema.sequences.map(({ name }) => ({ ...nameFields('', name), DATA_TYPE: 'INT64' })),
  ),
  virtualTable('SEQUENCE_OPTIONS', [...nameColumns(''), ...OPTION], (schema) =>
    schema.sequences.flatMap(describeSequenceOptions),
  ),
  ...Object.entries(ALWAYS_EMPTY).map(([name, columns]) => virtualTable(name, columns, () => [])),
];
