/** Changes to the span map, each made in one transaction with the groups that it concerns. */
import { decodeSpan, deleteSpan, putSpan, type Span, spanRows } from '../location/span-map.js';
import type { GroupId } from '../paxos/configuration.js';
import { type Key, prefixRange } from '../storage/key-range.js';
import type { Reader, ReadOptions } from './access.js';
import type { ReadWriteTransaction } from './read-write-transaction.js';
import { readAll, SystemTable } from './system-table.js';

export interface GroupRecord {
  readonly id: GroupId;
  /** New tables may be put here. */
  readonly open: boolean;
}

/** The data groups, by id in decimal. Who their members are is for the groups themselves to say. */
export const GROUPS = new SystemTable<GroupRecord>('groups');

/** The spans whose keys start with `prefix`, in key order. */
export async function readSpans(reader: Reader, prefix: Key, options?: ReadOptions): Promise<Span[]> {
  return (await readAll(reader, spanRows(prefix), options)).map(decodeSpan);
}

/** Gives a new, empty tree to a group. */
export function createTree(transaction: ReadWriteTransaction, tree: Key, group: GroupId): Span {
  const range = prefixRange(tree);
  transaction.write(putSpan({ ...range, group }));
  transaction.direct(group, { kind: 'acquire', range });
  return { ...range, group };
}

/** Has the groups erase every row under `prefix`, history included. */
export async function reclaim(transaction: ReadWriteTransaction, prefix: Key): Promise<void> {
  for (const { start, end, group } of await readSpans(transaction, prefix, { intent: 'update' })) {
    transaction.write(deleteSpan({ start, end }));
    transaction.direct(group, { kind: 'release', range: { start, end } });
  }
}
