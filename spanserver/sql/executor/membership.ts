/** IN, with SQL's rules for NULL. An array that is searched again and again gets a hash set. */
import { type Equality, equalityFor, type GroupKey, groupKeyFor } from '../../schema/values/compare.js';
import type { SqlType, Value } from '../../schema/values/types.js';
import type { Context } from './context.js';

const MAX_UNHASHED_LENGTH = 8;

type List = readonly Value[];

interface Search {
  array?: List;
  hashed?:
    | {
        readonly keys: ReadonlySet<GroupKey>;
        /** The elements that are not equal to themselves: they are or hold NULL or NaN. */
        readonly doubtful: List;
      }
    | undefined;
}

function searchEach(needle: Value, array: List, equal: Equality): boolean | null {
  let unknown = false;
  for (const element of array) {
    const found = equal(needle, element);
    if (found) return true;
    unknown ||= found === null;
  }
  return unknown ? null : false;
}

export function compileMembership(type: SqlType): (needle: Value, array: Value, context: Context) => boolean | null {
  const equal = equalityFor(type);
  const keyOf = groupKeyFor(type);
  const newSearch = (): Search => ({});
  const hash = (array: List): NonNullable<Search['hashed']> => {
    const keys = new Set<GroupKey>();
    const doubtful = new Map<GroupKey, Value>();
    for (const element of array) {
      if (equal(element, element)) keys.add(keyOf(element));
      else doubtful.set(keyOf(element), element);
    }
    return { keys, doubtful: [...doubtful.values()] };
  };

  return (needle, haystack, context) => {
    const array = (haystack ?? []) as List;
    if (needle === null) return array.length > 0 ? null : false;
    if (array.length <= MAX_UNHASHED_LENGTH || !equal(needle, needle)) return searchEach(needle, array, equal);
    const search = context.memo(newSearch, newSearch);
    if (search.array !== array) {
      search.array = array;
      search.hashed = undefined;
      return searchEach(needle, array, equal);
    }
    search.hashed ??= hash(array);
    return search.hashed.keys.has(keyOf(needle)) || searchEach(needle, search.hashed.doubtful, equal);
  };
}
