import { createHash } from 'node:crypto';
import { present } from '../../runtime/invariant.js';
import { StatusError } from '../../runtime/status.js';
import {
  type ColumnDefinition,
  type IndexDefinition,
  nameBeside,
  type SchemaDefinition,
  sameName,
  splitName,
  type TableDefinition,
} from '../definition.js';
import { MAX_NAME_LENGTH } from '../limits.js';
import type { SqlCompiler } from '../sql-compiler.js';
import { quoted } from '../values/errors.js';
import { conflict, invalid, notFound } from './errors.js';

const OBJECT_NAME = /^[A-Za-z]\w*$/;
/** Leaves room for a hash and a counter. */
const MAX_NAME_STEM_LENGTH = 100;

/** A schema's definition while one statement changes it. */
export class Draft {
  constructor(
    public definition: SchemaDefinition,
    readonly compiler: SqlCompiler,
  ) {}

  update(changes: Partial<SchemaDefinition>): void {
    this.definition = { ...this.definition, ...changes };
  }

  takeId(): number {
    this.update({ nextId: this.definition.nextId + 1 });
    return this.definition.nextId - 1;
  }

  table(name: string): TableDefinition {
    const table = findNamed(this.definition.tables, name);
    if (!table) throw notFound('Table', name);
    return table;
  }

  tableWithId(id: number): TableDefinition {
    return present(
      this.definition.tables.find((table) => table.id === id),
      `table ${id}`,
    );
  }

  updateTable(id: number, changes: Partial<TableDefinition>): void {
    this.update({
      tables: this.definition.tables.map((table) => (table.id === id ? { ...table, ...changes } : table)),
    });
  }

  childrenOf({ id }: TableDefinition): TableDefinition[] {
    return this.definition.tables.filter(({ interleave }) => interleave?.parentId === id);
  }

  /** The table, its parent, and so on to the root. */
  lineageOf(table: TableDefinition): TableDefinition[] {
    return [table, ...(table.interleave ? this.lineageOf(this.tableWithId(table.interleave.parentId)) : [])];
  }

  indexesOn({ id }: TableDefinition): IndexDefinition[] {
    return this.definition.indexes.filter(({ tableId }) => tableId === id);
  }

  /** Tables, synonyms, constraints, indexes, views, sequences and named schemas share one set of names. */
  findName(matches: (name: string) => boolean): string | undefined {
    const { tables, indexes, views, sequences, namedSchemas } = this.definition;
    for (const objects of [tables, indexes, views, sequences]) {
      for (const { name } of objects) if (matches(name)) return name;
    }
    for (const table of tables) {
      if (table.synonym && matches(table.synonym)) return table.synonym;
      for (const constraints of [table.checks, table.foreignKeys]) {
        for (const { name } of constraints) if (matches(nameBeside(table.name, name))) return name;
      }
    }
    return namedSchemas.find(matches);
  }

  /** Checks that a new object can have this name, and returns it with its named schema spelled as declared. */
  newName(kind: string, name: string): string {
    const [schemaName, localName] = splitName(name);
    if (!OBJECT_NAME.test(localName) || localName.length > MAX_NAME_LENGTH || name.startsWith('.')) {
      throw invalid(
        `${kind} name not valid: ${quoted(name)}. A name is a letter, then letters, digits and underscores, ${MAX_NAME_LENGTH} in all at most.`,
      );
    }
    if (this.hasName(name)) throw conflict(`Duplicate name in schema: ${name}.`);
    if (!schemaName) return name;
    const declared = this.definition.namedSchemas.find((other) => sameName(other, schemaName));
    if (!declared) throw notFound('Schema', schemaName);
    return `${declared}.${localName}`;
  }

  /** A free name for something of `table` that the DDL did not name. The same DDL always gets the same one. */
  inventName(table: TableDefinition, words: readonly string[]): string {
    const stem = words.join('_').replaceAll(/\W/g, '_');
    const hash = createHash('sha256').update(stem).digest('hex').slice(0, 16).toUpperCase();
    for (let counter = 1; ; counter++) {
      const name = `${stem.slice(0, MAX_NAME_STEM_LENGTH)}_${hash}_${counter}`;
      if (!this.hasName(nameBeside(table.name, name))) return name;
    }
  }

  private hasName(name: string): boolean {
    return this.findName((other) => sameName(other, name)) !== undefined;
  }
}

export function findNamed<T extends { readonly name: string }>(objects: readonly T[], name: string): T | undefined {
  return objects.find((object) => sameName(object.name, name));
}

export function columnNamed(table: TableDefinition, name: string): ColumnDefinition {
  const column = findNamed(table.columns, name);
  if (!column) throw new StatusError('NOT_FOUND', `Column not found in table ${table.name}: ${name}`);
  return column;
}

export function isKeyColumn(table: TableDefinition, { id }: ColumnDefinition): boolean {
  return table.primaryKey.some(({ columnId }) => columnId === id);
}

export function canBeInKey({ type }: ColumnDefinition): boolean {
  return type.kind !== 'ARRAY' && type.kind !== 'JSON';
}

export function listNames(objects: readonly { readonly name: string }[]): string {
  return objects.map(({ name }) => name).join(', ');
}

export function firstRepeated<T>(items: readonly T[]): T | undefined {
  const seen = new Set<T>();
  return items.find((item) => seen.size === seen.add(item).size);
}
