/**
 * Deletes the rows of dropped interleaved tables and indexes, which lie among rows that stay. Until then readers step
 * over them. A dropped tree needs none of this: the catalog reclaims its whole range.
 */
import { tableOf, treePrefix } from '../../storage/key-encoding.js';
import { prefixRange } from '../../storage/key-range.js';
import type { Writer } from '../../transaction/access.js';
import { SystemTable } from '../../transaction/system-table.js';
import type { SchemaDefinition } from '../definition.js';
import type { Database, Host, Workplace } from '../host.js';
import type { Relation } from '../objects.js';
import { sweep } from './sweep.js';

interface Purge {
  readonly database: string;
  readonly databaseId: number;
  readonly tree: number;
}

const PURGES = new SystemTable<Purge>('schema-purges');

/** To be committed together with `next`. */
export function noteDroppedRelatives(
  writer: Writer,
  { name, version, schema }: Database,
  next: SchemaDefinition,
): void {
  const kept = new Set([...next.tables, ...next.indexes].map(({ id }) => id));
  const dropped = [...schema.relations.values()].filter(({ id }) => !kept.has(id));
  for (const tree of new Set(dropped.map(treeOf).filter((id) => kept.has(id)))) {
    const purge = { database: name, databaseId: version.database, tree };
    PURGES.put(writer, `${version.database}/${tree}/${version.version}`, purge);
  }
}

function treeOf({ id, parent }: Relation): number {
  return parent ? treeOf(parent) : id;
}

export function listPurges({ transactions }: Host): Promise<Map<string, Purge>> {
  return PURGES.list(transactions.snapshot(undefined));
}

export async function runPurge({ host, open }: Workplace, recordName: string, purge: Purge): Promise<void> {
  const version = await host.catalog.latest(purge.database);
  if (version?.database === purge.databaseId && version.trees.includes(purge.tree)) {
    await purgeTree(host, open(version), purge.tree);
  }
  await host.transactions.run(undefined, async (transaction) => PURGES.delete(transaction, recordName));
}

/** Ids are never reused, and the sweep fails once its version is superseded, so an unknown id is a dropped one. */
async function purgeTree(host: Host, database: Database, tree: number): Promise<void> {
  const { version, schema } = database;
  for await (const { rows } of sweep(host, database, prefixRange(treePrefix(version.database, tree)))) {
    const leftovers = rows.filter(({ key }) => !schema.relations.has(tableOf(key)));
    if (leftovers.length === 0) continue;
    await host.transactions.run(version, async (transaction) => {
      for (const { key } of leftovers) transaction.write({ key, value: null });
    });
  }
}
