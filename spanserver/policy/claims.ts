/** Which keys a policy speaks for. */
import { StatusError } from '../runtime/status.js';
import { foldName } from '../schema/definition.js';
import { decodeDescriptor } from '../schema/descriptor.js';
import type { Relation } from '../schema/objects.js';
import { encodeKey } from '../schema/rows/keys.js';
import { Schema } from '../schema/schema.js';
import { wireDecoderFor } from '../schema/values/wire.js';
import { compareKeys, type Key, type KeyRange, prefixRange } from '../storage/key-range.js';
import type { DatabaseVersion } from '../transaction/catalog.js';
import type { DirectorySpec, KeyValues } from './manifest.js';

export type Claim =
  | { readonly kind: 'keys'; readonly range: KeyRange }
  /** The database or the table has yet to be created. */
  | { readonly kind: 'absent'; readonly message: string }
  | { readonly kind: 'invalid'; readonly message: string };

export interface Claimant {
  readonly id: number;
  readonly claim: Claim;
}

/** Keys for which `policy` is the one with the longest prefix. */
export interface Region extends KeyRange {
  readonly policy: number;
}

const invalid = (message: string): StatusError => new StatusError('INVALID_ARGUMENT', message);

export function schemaOf({ database, descriptor }: Pick<DatabaseVersion, 'database' | 'descriptor'>): Schema {
  return new Schema(database, decodeDescriptor(descriptor).definition);
}

/** A table or an index, even one that is still being filled: its entries must be born in the right place too. */
export function findRelation(schema: Schema, name: string): Relation | undefined {
  return schema.table(name) ?? [...schema.relations.values()].find((other) => foldName(other.name) === foldName(name));
}

/** What the keys with these first values start with. Values are as in the API's JSON, or plain numbers. */
export function encodePrefix(relation: Relation, values: KeyValues): Key {
  const { keyColumns, name } = relation;
  const cells = values.map((value, i) => {
    const column = keyColumns[i]?.column;
    if (!column) throw invalid(`The key of ${name} has ${keyColumns.length} columns, not ${values.length}.`);
    const { kind } = column.type;
    const spelledOut = typeof value === 'number' && (kind === 'INT64' || kind === 'NUMERIC');
    if (spelledOut && Math.abs(value) > Number.MAX_SAFE_INTEGER) {
      throw invalid(`Key column ${column.name}: a number this large must be quoted, or it loses digits.`);
    }
    try {
      return wireDecoderFor(column.type)(spelledOut ? String(value) : value);
    } catch (error) {
      throw error instanceof StatusError ? invalid(`Key column ${column.name}: ${error.message}`) : error;
    }
  });
  return encodeKey(relation, cells);
}

export function claimOf({ database, table, keyPrefix = [] }: DirectorySpec, schema: Schema | undefined): Claim {
  if (!schema) return { kind: 'absent', message: `Database ${database} does not exist yet.` };
  const relation = findRelation(schema, table);
  if (!relation) return { kind: 'absent', message: `Table ${table} does not exist yet.` };
  if (relation.parent) {
    return {
      kind: 'invalid',
      message: `${table} is interleaved in ${relation.parent.name}, and goes where that goes.`,
    };
  }
  try {
    return { kind: 'keys', range: prefixRange(encodePrefix(relation, keyPrefix)) };
  } catch (error) {
    if (error instanceof StatusError) return { kind: 'invalid', message: error.message };
    throw error;
  }
}

/** Sorted and disjoint. Of two policies that spell the same prefix differently, the older wins. */
export function regionsOf(claimants: readonly Claimant[]): Region[] {
  const nested = claimants
    .flatMap(({ id, claim }) => (claim.kind === 'keys' ? { ...claim.range, policy: id } : []))
    .sort((a, b) => compareKeys(a.start, b.start) || compareKeys(b.end, a.end) || b.policy - a.policy);
  const regions: Region[] = [];
  const enclosing: Region[] = [];
  let reached = '';
  const advanceTo = (end: Key, innermost: Region | undefined): void => {
    if (innermost && reached < end) regions.push({ start: reached, end, policy: innermost.policy });
    reached = end;
  };
  const closeUpTo = (key: Key | undefined): void => {
    for (let last = enclosing.at(-1); last && last.end <= (key ?? last.end); last = enclosing.at(-1)) {
      advanceTo(last.end, enclosing.pop());
    }
  };
  for (const region of nested) {
    closeUpTo(region.start);
    advanceTo(region.start, enclosing.at(-1));
    enclosing.push(region);
  }
  closeUpTo(undefined);
  return regions;
}
