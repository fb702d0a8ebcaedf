/** Stored keys, in words. */
import type { Cell } from '../../spanserver/schema/rows/cell.js';
import { describeKey } from '../../spanserver/schema/rows/describe.js';
import { fromKeyPart } from '../../spanserver/schema/rows/keys.js';
import { databaseOf, decodeKey, TREE_PREFIX_LENGTH, tableOf } from '../../spanserver/storage/key-encoding.js';
import type { Key } from '../../spanserver/storage/key-range.js';
import { SYSTEM_DATABASE } from '../../spanserver/tablet/commands.js';
import type { Records } from './records.js';

const DEFAULT_PREFIX = 'projects/default/instances/default/databases/';
const MAX_KEY_LENGTH = 120;

export function shortName(database: string): string {
  return database.startsWith(DEFAULT_PREFIX) ? database.slice(DEFAULT_PREFIX.length) : database;
}

/** The root table or index that a key is in, such as `bank.Accounts`. */
export function treeName(key: Key, { databases }: Records): string {
  const id = databaseOf(key);
  if (id === SYSTEM_DATABASE) return 'system tables';
  const database = databases.get(id);
  if (!database) return `database ${id}`;
  const relation = database.schema.relations.get(tableOf(key.slice(0, TREE_PREFIX_LENGTH)));
  return relation ? `${shortName(database.name)}.${relation.name}` : shortName(database.name);
}

/** A key's values, such as `[7,"eu"]`. Empty for the edge of a range that is no row's key. */
export function keyText(key: Key, { databases }: Records): string {
  try {
    const { databaseId, tableId, parts } = decodeKey(key);
    const relation = databases.get(databaseId)?.schema.relations.get(tableId);
    if (!relation || parts.length === 0) return '';
    const cells = parts.flatMap((part, i): Cell[] => {
      const type = relation.keyColumns[i]?.column.type;
      return type ? [fromKeyPart(part, type)] : [];
    });
    return describeKey(relation, cells).slice(0, MAX_KEY_LENGTH);
  } catch {
    return '';
  }
}
