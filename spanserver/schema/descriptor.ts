/** What the catalog keeps for each version of a database. */
import { StatusError } from '../runtime/status.js';
import type { Definition } from '../transaction/catalog.js';
import { retentionMicros } from './ddl/options.js';
import type { SchemaDefinition } from './definition.js';
import { asBuffer } from './values/bytes.js';

const FORMAT = 1;

export interface Descriptor {
  readonly definition: SchemaDefinition;
  readonly dropProtection: boolean;
}

export function toCatalog({ definition, dropProtection }: Descriptor): Definition {
  return {
    descriptor: Buffer.from(JSON.stringify({ format: FORMAT, definition, dropProtection })),
    trees: treesOf(definition),
    retentionMicros: retentionMicros(definition),
  };
}

export function decodeDescriptor(bytes: Uint8Array): Descriptor {
  const { format, ...descriptor }: Descriptor & { format: number } = JSON.parse(asBuffer(bytes).toString());
  if (format <= FORMAT) return descriptor;
  throw new StatusError('UNAVAILABLE', `The schema is stored in format ${format}; this server reads format ${FORMAT}.`);
}

/** Whatever has a key range of its own: root tables, indexes that are not interleaved, and sequences' counters. */
function treesOf({ tables, indexes, sequences }: SchemaDefinition): number[] {
  const identities = tables.flatMap(({ columns }) =>
    columns.flatMap(({ source }) => (source?.kind === 'identity' ? [source.sequence] : [])),
  );
  return [
    ...tables.filter(({ interleave }) => !interleave),
    ...indexes.filter(({ parentId }) => parentId === undefined),
    ...sequences,
    ...identities,
  ].map(({ id }) => id);
}
