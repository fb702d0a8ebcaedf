/** The three ways in which SQL compares values: for order, for `=`, and for grouping. */
import { asBuffer } from './bytes.js';
import { intervalLength } from './interval.js';
import type { Interval, SqlType, Value } from './types.js';

export type Comparator = (a: Value, b: Value) => number;
/** NULL when the answer is unknown. */
export type Equality = (a: Value, b: Value) => boolean | null;
/** A primitive, so it can key a `Map` or `Set`. */
export type GroupKey = null | boolean | bigint | number | string;

type List = readonly Value[];

/** Whether ORDER BY, `<` and MIN take the type. */
export function isOrderable(type: SqlType): boolean {
  return type.kind !== 'JSON' && type.kind !== 'ARRAY' && type.kind !== 'STRUCT';
}

/** Whether GROUP BY and DISTINCT take the type. */
export function isGroupable(type: SqlType): boolean {
  return isOrderable(type);
}

/** Whether `=` and IN take the type. */
export function isEquatable(type: SqlType): boolean {
  return type.kind === 'STRUCT' ? type.fields.every((field) => isEquatable(field.type)) : isOrderable(type);
}

function comparePrimitives<T extends boolean | bigint | number | string>(a: T, b: T): number {
  return a < b ? -1 : a > b ? 1 : 0;
}

function compareFloats(a: number, b: number): number {
  return a < b ? -1 : a > b ? 1 : Number(Number.isNaN(b)) - Number(Number.isNaN(a));
}

/** By code point. JavaScript compares UTF-16 units, which puts surrogate pairs below U+E000 to U+FFFF. */
export function compareStrings(a: string, b: string): number {
  const shared = Math.min(a.length, b.length);
  for (let i = 0; i < shared; i++) {
    if (a.charCodeAt(i) !== b.charCodeAt(i)) return (a.codePointAt(i) as number) - (b.codePointAt(i) as number);
  }
  return a.length - b.length;
}

function compareLists(a: List, b: List, comparatorAt: (index: number) => Comparator): number {
  const shared = Math.min(a.length, b.length);
  for (let i = 0; i < shared; i++) {
    const order = comparatorAt(i)(a[i] as Value, b[i] as Value);
    if (order !== 0) return order;
  }
  return a.length - b.length;
}

function nullsFirst<T extends Value>(compare: (a: T, b: T) => number): Comparator {
  return (a, b) => (a === null || b === null ? Number(b === null) - Number(a === null) : compare(a as T, b as T));
}

/** A total order on any type: NULL, then NaN, then the rest. Only the result's sign has a meaning. */
export function comparatorFor(type: SqlType): Comparator {
  switch (type.kind) {
    case 'FLOAT32':
    case 'FLOAT64':
      return nullsFirst(compareFloats);
    case 'STRING':
      return nullsFirst(compareStrings);
    case 'BYTES':
      return nullsFirst<Uint8Array>(Buffer.compare);
    case 'INTERVAL':
      return nullsFirst<Interval>((a, b) => comparePrimitives(intervalLength(a), intervalLength(b)));
    case 'ARRAY': {
      const compareElements = comparatorFor(type.element);
      return nullsFirst<List>((a, b) => compareLists(a, b, () => compareElements));
    }
    case 'STRUCT': {
      const comparators = type.fields.map((field) => comparatorFor(field.type));
      return nullsFirst<List>((a, b) => compareLists(a, b, (index) => comparators[index] as Comparator));
    }
    default:
      return nullsFirst<boolean | bigint | number | string>(comparePrimitives);
  }
}

function listEquality(equalityAt: (index: number) => Equality): Equality {
  return (a, b) => {
    if (a === null || b === null) return null;
    const [left, right] = [a as List, b as List];
    if (left.length !== right.length) return false;
    let unknown = false;
    for (let i = 0; i < left.length; i++) {
      const equal = equalityAt(i)(left[i] as Value, right[i] as Value);
      if (equal === false) return false;
      unknown ||= equal === null;
    }
    return unknown ? null : true;
  };
}

/** SQL's `=`: NULL gives NULL, and NaN equals nothing. */
export function equalityFor(type: SqlType): Equality {
  switch (type.kind) {
    case 'BYTES':
    case 'INTERVAL': {
      const compare = comparatorFor(type);
      return (a, b) => (a === null || b === null ? null : compare(a, b) === 0);
    }
    case 'ARRAY': {
      const elementsEqual = equalityFor(type.element);
      return listEquality(() => elementsEqual);
    }
    case 'STRUCT': {
      const equalities = type.fields.map((field) => equalityFor(field.type));
      return listEquality((index) => equalities[index] as Equality);
    }
    default:
      return (a, b) => (a === null || b === null ? null : a === b);
  }
}

/** Lengths go before contents, so that no two lists run together. */
function listKey(values: List, keyAt: (index: number) => (value: Value) => GroupKey): string {
  let key = '';
  for (let i = 0; i < values.length; i++) {
    const part = keyAt(i)(values[i] as Value);
    if (typeof part === 'string') key += `"${part.length}:${part}`;
    else key += `${part},`;
  }
  return key;
}

/**
 * Two values get the same `Map` key exactly when they group together: NULL with NULL, NaN with NaN, 0 with -0.
 * A hash join must therefore set NULL and NaN aside itself.
 */
export function groupKeyFor(type: SqlType): (value: Value) => GroupKey {
  switch (type.kind) {
    case 'BYTES':
      return (value) => (value === null ? null : asBuffer(value as Uint8Array).toString('latin1'));
    case 'INTERVAL':
      return (value) => (value === null ? null : intervalLength(value as Interval));
    case 'ARRAY': {
      const elementKey = groupKeyFor(type.element);
      return (value) => (value === null ? null : listKey(value as List, () => elementKey));
    }
    case 'STRUCT': {
      const fieldsKey = rowKeyFor(type.fields.map((field) => field.type));
      return (value) => (value === null ? null : `(${fieldsKey(value as List)}`);
    }
    default:
      return (value) => value as GroupKey;
  }
}

/** As `groupKeyFor`, for a row that has one value of each of `types`. */
export function rowKeyFor(types: readonly SqlType[]): (row: List) => string {
  const keys = types.map(groupKeyFor);
  const keyAt = (index: number) => keys[index] as (value: Value) => GroupKey;
  return (row) => listKey(row, keyAt);
}
