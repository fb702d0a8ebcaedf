/** Changes to the span map, each made in one transaction with the groups that it concerns. */

import type { Timestamp } from '../../timemaster/timestamp.js';
import { decodeSpan, deleteSpan, putSpan, type Span, spanRows } from '../location/span-map.js';
import type { GroupId, Member } from '../paxos/configuration.js';
import { StatusError } from '../runtime/status.js';
import { TREE_PREFIX_LENGTH } from '../storage/key-encoding.js';
import { type Key, overlaps, subtractRange } from '../storage/key-range.js';
import type { Reader, ReadOptions } from './access.js';
import type { ReadWriteTransaction } from './read-write-transaction.js';
import { readAll, SystemTable } from './system-table.js';

export type GroupPhase =
  /** Recorded before any replica is made, so that a replica of an unrecorded group is always a leftover. */
  | { readonly kind: 'founding'; readonly founders: readonly Pick<Member, 'server' | 'role'>[] }
  | { readonly kind: 'active' }
  /** It owns nothing and takes nothing, but still answers for the transactions that it coordinated. */
  | { readonly kind: 'retiring'; readonly since: Timestamp };

export interface GroupRecord {
  readonly id: GroupId;
  readonly phase: GroupPhase;
  /** The policy whose rows alone it holds. Without one, it is open to any table. */
  readonly policy?: number | undefined;
}

/** The data groups, by id in decimal. Who their members are is for the groups themselves to say. */
export const GROUPS = new SystemTable<GroupRecord>('groups');

/** The spans whose keys start with `prefix`, in key order. */
export async function readSpans(reader: Reader, prefix: Key, options?: ReadOptions): Promise<Span[]> {
  return (await readAll(reader, spanRows(prefix), options)).map(decodeSpan);
}

/** The groups that may be given spans. None of them can retire before `transaction` ends. */
export async function lockActiveGroups(transaction: ReadWriteTransaction): Promise<GroupRecord[]> {
  const groups = await GROUPS.list(transaction, '', { intent: 'check' });
  return [...groups.values()].filter(({ phase }) => phase.kind === 'active');
}

/** Gives all or part of a new, empty tree to a group. */
export function createSpan(transaction: ReadWriteTransaction, { start, end, group }: Span): void {
  transaction.write(putSpan({ start, end, group }));
  transaction.direct(group, { kind: 'acquire', range: { start, end } });
}

/**
 * Records `drawn` in place of whatever the map has for its keys, all of which `owner` must own. With the same group it
 * cuts or joins spans, which no group needs to hear of.
 */
export async function redraw(transaction: ReadWriteTransaction, drawn: Span, owner: GroupId): Promise<void> {
  const tree = await readSpans(transaction, drawn.start.slice(0, TREE_PREFIX_LENGTH), { intent: 'check' });
  const replaced = tree.filter((span) => overlaps(span, drawn));
  if (replaced.length === 0 || replaced.some(({ group }) => group !== owner)) {
    throw new StatusError('FAILED_PRECONDITION', `The keys are no longer those of group ${owner}.`);
  }
  for (const span of replaced) transaction.write(deleteSpan(span));
  for (const rest of subtractRange(replaced, drawn)) transaction.write(putSpan({ ...rest, group: owner }));
  transaction.write(putSpan(drawn));
}

/** Has the groups erase every row under `prefix`, history included. */
export async function reclaim(transaction: ReadWriteTransaction, prefix: Key): Promise<void> {
  for (const { start, end, group } of await readSpans(transaction, prefix, { intent: 'update' })) {
    transaction.write(deleteSpan({ start, end }));
    transaction.direct(group, { kind: 'release', range: { start, end } });
  }
}
