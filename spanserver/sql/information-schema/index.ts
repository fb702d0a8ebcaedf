/** INFORMATION_SCHEMA, with the tables, columns and spellings of Cloud Spanner's. */
import { sameName } from '../../schema/definition.js';
import { CONSTRAINT_TABLES } from './constraints.js';
import { DATABASE_TABLES } from './database.js';
import { relationTables } from './relations.js';
import type { VirtualTable } from './virtual-table.js';

const TABLES: readonly VirtualTable[] = [
  ...relationTables(() => TABLES.map(({ name, columns }) => ({ name: `INFORMATION_SCHEMA.${name}`, columns }))),
  ...CONSTRAINT_TABLES,
  ...DATABASE_TABLES,
];

/** `name` is without `INFORMATION_SCHEMA.` in front, in any case. */
export function informationSchemaTable(name: string): VirtualTable | undefined {
  return TABLES.find((table) => sameName(table.name, name));
}
