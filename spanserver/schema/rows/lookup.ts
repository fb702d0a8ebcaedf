/** Finds rows by the first columns of their keys, many at a time. */
import { tableOf } from '../../storage/key-encoding.js';
import { type Key, normalizeRanges } from '../../storage/key-range.js';
import type { Reader, ReadOptions } from '../../transaction/access.js';
import type { Relation } from '../objects.js';
import type { Cell } from './cell.js';
import { encodeKey, fromKey, rangeWithPrefix } from './keys.js';
import { fetchRanges } from './read.js';

export type Prefix = readonly Cell[];

/** The whole key of each row of `relation` that starts with one of `prefixes`, in key order. */
export async function* keysWithPrefixes(
  reader: Reader,
  relation: Relation,
  prefixes: readonly Prefix[],
  options: ReadOptions,
): AsyncGenerator<Cell[]> {
  const ranges = normalizeRanges(prefixes.map((prefix) => rangeWithPrefix(relation, prefix)));
  for await (const page of fetchRanges(reader, ranges, options)) {
    for (const { key } of page) if (tableOf(key) === relation.id) yield fromKey(relation, key);
  }
}

/** Those of `prefixes`, all of one length, that no row of `relation` starts with. */
export async function unmatchedPrefixes(
  reader: Reader,
  relation: Relation,
  prefixes: readonly Prefix[],
  options: ReadOptions,
): Promise<Prefix[]> {
  const unmatched = new Map<Key, Prefix>(prefixes.map((prefix) => [encodeKey(relation, prefix), prefix]));
  for await (const key of keysWithPrefixes(reader, relation, prefixes, options)) {
    unmatched.delete(encodeKey(relation, key.slice(0, prefixes[0]?.length)));
  }
  return [...unmatched.values()];
}
