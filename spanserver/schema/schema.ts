import { StatusError } from '../runtime/status.js';
import { foldName, type SchemaDefinition } from './definition.js';
import { linkSchema } from './link.js';
import type { Column, ForeignKey, Index, Relation, Sequence, Table, View } from './objects.js';

/**
 * One version of a database's schema. It never changes, so anything derived from it can be cached in a WeakMap.
 * Lookups ignore case, take `schema.name` for an object in a named schema, and do not find what is still pending.
 */
export class Schema {
  readonly tables: readonly Table[];
  readonly indexes: readonly Index[];
  readonly views: readonly View[];
  readonly sequences: readonly Sequence[];
  /** Those that are pending or not enforced too. */
  readonly foreignKeys: readonly ForeignKey[];
  /** By the id in their keys, pending ones included. */
  readonly relations: ReadonlyMap<number, Relation>;

  private readonly tablesByName: Map<string, Table>;
  private readonly indexesByName: Map<string, Index>;
  private readonly viewsByName: Map<string, View>;
  private readonly sequencesByName: Map<string, Sequence>;

  constructor(
    readonly databaseId: number,
    readonly definition: SchemaDefinition,
  ) {
    const { relations, foreignKeys } = linkSchema(databaseId, definition);
    const visible = [...relations.values()].filter((relation) => !relation.definition.pending);
    this.relations = relations;
    this.foreignKeys = foreignKeys;
    this.tables = visible.filter((relation) => relation.kind === 'table');
    this.indexes = visible.filter((relation) => relation.kind === 'index');
    this.views = definition.views;
    this.sequences = definition.sequences;
    this.tablesByName = byName(this.tables);
    this.indexesByName = byName(this.indexes);
    this.viewsByName = byName(this.views);
    this.sequencesByName = byName(this.sequences);
    for (const table of this.tables) {
      if (table.definition.synonym) this.tablesByName.set(foldName(table.definition.synonym), table);
    }
  }

  table(name: string): Table | undefined {
    return this.tablesByName.get(foldName(name));
  }

  index(name: string): Index | undefined {
    return this.indexesByName.get(foldName(name));
  }

  view(name: string): View | undefined {
    return this.viewsByName.get(foldName(name));
  }

  sequence(name: string): Sequence | undefined {
    return this.sequencesByName.get(foldName(name));
  }

  /** A database option, such as `default_time_zone`, if it has been set. */
  option(name: string): string | number | boolean | undefined {
    return this.definition.options.find((option) => option.name === name)?.value;
  }
}

function byName<T extends { readonly name: string }>(objects: readonly T[]): Map<string, T> {
  return new Map(objects.map((object) => [foldName(object.name), object]));
}

/** For reads and mutations, which answer NOT_FOUND where SQL answers INVALID_ARGUMENT. */
export function requireTable(schema: Schema, name: string): Table {
  const table = schema.table(name);
  if (!table) throw new StatusError('NOT_FOUND', `Table not found: ${name}`);
  return table;
}

export function requireColumn(table: Table, name: string): Column {
  const column = table.column(name);
  if (!column) throw new StatusError('NOT_FOUND', `Column not found in table ${table.name}: ${name}`);
  return column;
}
