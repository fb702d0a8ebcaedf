/** What a DDL statement does to a schema's definition. Nothing here touches data. */
import { type SchemaDefinition, sameName, splitName } from '../definition.js';
import type { SqlCompiler } from '../sql-compiler.js';
import { Draft, findNamed } from './draft.js';
import { conflict, invalid, notFound } from './errors.js';
import { alterIndex, createIndex, dropIndex } from './indexes.js';
import { setDatabaseOptions } from './options.js';
import { alterSequence, createSequence, dropSequence } from './sequences.js';
import type { DdlStatement, Drop } from './statement.js';
import { alterTable, createTable, dropTable } from './tables.js';
import { createView, dropView, verifyViews } from './views.js';

const RESERVED_SCHEMAS = ['INFORMATION_SCHEMA', 'SPANNER_SYS', 'pg_catalog', 'default'];

export interface DdlContext {
  /** The last part of the database's resource name. */
  readonly databaseName: string;
  readonly compiler: SqlCompiler;
}

/** `definition` has nothing pending. In the result, whatever existing rows have a say in is marked so. */
export function applyStatement(
  definition: SchemaDefinition,
  statement: DdlStatement,
  { databaseName, compiler }: DdlContext,
): SchemaDefinition {
  if (statement.kind === 'alter-database' && !sameName(statement.name, databaseName)) {
    throw invalid(`ALTER DATABASE names ${statement.name}, but this database is ${databaseName}.`);
  }
  const draft = new Draft(definition, compiler);
  if (!isExcused(definition, statement)) change(draft, statement);
  return draft.definition;
}

/** Whether IF EXISTS or IF NOT EXISTS makes the statement do nothing. */
function isExcused(definition: SchemaDefinition, statement: DdlStatement): boolean {
  switch (statement.kind) {
    case 'create-table':
      return statement.ifNotExists && exists(definition, 'TABLE', statement.name);
    case 'create-index':
      return statement.ifNotExists && exists(definition, 'INDEX', statement.name);
    case 'create-sequence':
      return statement.ifNotExists && exists(definition, 'SEQUENCE', statement.name);
    case 'create-schema':
      return statement.ifNotExists && exists(definition, 'SCHEMA', statement.name);
    case 'alter-sequence':
      return statement.ifExists && !exists(definition, 'SEQUENCE', statement.name);
    case 'drop':
      return statement.ifExists && !exists(definition, statement.object, statement.name);
    default:
      return false;
  }
}

function exists(definition: SchemaDefinition, object: Drop['object'], name: string): boolean {
  const { tables, indexes, views, sequences, namedSchemas } = definition;
  if (object === 'SCHEMA') return namedSchemas.some((other) => sameName(other, name));
  const objects = { TABLE: tables, INDEX: indexes, VIEW: views, SEQUENCE: sequences }[object];
  return findNamed<{ readonly name: string }>(objects, name) !== undefined;
}

const DROPS: Record<Drop['object'], (draft: Draft, name: string) => void> = {
  TABLE: dropTable,
  INDEX: dropIndex,
  VIEW: dropView,
  SEQUENCE: dropSequence,
  SCHEMA: dropNamedSchema,
};

function change(draft: Draft, statement: DdlStatement): void {
  switch (statement.kind) {
    case 'create-table':
      createTable(draft, statement);
      break;
    case 'alter-table':
      alterTable(draft, statement.name, statement.change);
      verifyViews(draft, `alter table ${statement.name}`);
      break;
    case 'rename-tables':
      for (const { from, to } of statement.renames) {
        alterTable(draft, from, { kind: 'rename', name: to, synonym: undefined });
      }
      verifyViews(draft, 'rename a table');
      break;
    case 'create-index':
      createIndex(draft, statement);
      break;
    case 'alter-index':
      alterIndex(draft, statement);
      break;
    case 'create-view':
      createView(draft, statement);
      break;
    case 'create-sequence':
      createSequence(draft, statement.name, statement.options);
      break;
    case 'alter-sequence':
      alterSequence(draft, statement.name, statement.options);
      break;
    case 'create-schema':
      createNamedSchema(draft, statement.name);
      break;
    case 'alter-database':
      setDatabaseOptions(draft, statement.options);
      break;
    case 'drop':
      DROPS[statement.object](draft, statement.name);
      verifyViews(draft, `drop ${statement.object.toLowerCase()} ${statement.name}`);
      break;
    case 'analyze':
      // The planner keeps no statistics, so there are none to refresh.
      break;
    default:
      statement satisfies never;
  }
}

function createNamedSchema(draft: Draft, name: string): void {
  if (name.includes('.') || RESERVED_SCHEMAS.some((reserved) => sameName(reserved, name))) {
    throw invalid(`Schema name not valid: ${name}.`);
  }
  draft.update({ namedSchemas: [...draft.definition.namedSchemas, draft.newName('Schema', name)] });
}

function dropNamedSchema(draft: Draft, name: string): void {
  if (!exists(draft.definition, 'SCHEMA', name)) throw notFound('Schema', name);
  const member = draft.findName((other) => sameName(splitName(other)[0], name));
  if (member) throw conflict(`Cannot drop schema ${name} while it holds ${member}.`);
  draft.update({ namedSchemas: draft.definition.namedSchemas.filter((other) => !sameName(other, name)) });
}
