import { equalityFor, groupKeyFor, isEquatable, isGroupable, isOrderable } from '../../schema/values/compare.js';
import { outOfRange } from '../../schema/values/errors.js';
import { NUMERIC_ONE } from '../../schema/values/numeric.js';
import { contentSize } from '../../schema/values/size.js';
import { BOOL, type SqlType, type Value } from '../../schema/values/types.js';
import { extremeFor } from './comparison.js';
import { checkArrayLength, checkValueSize } from './limits.js';
import {
  array,
  bool,
  type FunctionTable,
  float64,
  generic,
  int64,
  type List,
  numeric,
  optional,
  overload,
  repeated,
  type ScalarOverload,
  type Slot,
  specialized,
} from './signature.js';

const element = generic();
const anyArray = array(element);

function lambda(maxParameters: number, returns?: SqlType): Slot<List> {
  return { pattern: { kind: 'lambda', maxParameters, ...(returns && { returns }) } };
}

function subscript(firstPosition: bigint, outOfBounds: 'error' | 'null'): ScalarOverload[] {
  return [
    overload([anyArray, int64], element, (elements, position) => {
      const found = elements[Number(position - firstPosition)];
      if (found !== undefined || outOfBounds === 'null') return found ?? null;
      throw outOfRange(`Array index ${position} is out of bounds`);
    }),
  ];
}

function concatenate(arrays: readonly List[]): List<NonNullable<Value>> {
  const length = arrays.reduce((sum, elements) => sum + elements.length, 0);
  checkArrayLength('ARRAY_CONCAT', length);
  checkValueSize('ARRAY_CONCAT', contentSize(arrays));
  return ([] as List).concat(...arrays);
}

function end(name: string, index: 0 | -1): ScalarOverload[] {
  return [
    overload([anyArray], element, (elements) => {
      if (elements.length === 0) throw outOfRange(`${name} cannot get an element of an empty array`);
      return elements.at(index) ?? null;
    }),
  ];
}

function extreme(direction: 1 | -1): ScalarOverload[] {
  return [
    specialized([array(generic(isOrderable))], element, ({ genericType }) => {
      const pick = extremeFor(genericType, direction);
      return (elements) =>
        elements.reduce((best, next) => (best === null || next === null ? (best ?? next) : pick(best, next)), null);
    }),
  ];
}

/** Compares by key, so that two long arrays take time in their sum, not their product. */
function includes(quantifier: 'some' | 'every'): ScalarOverload[] {
  const searchable = array(generic(isEquatable));
  return [
    specialized([searchable, searchable], bool, ({ genericType }) => {
      const [keyOf, equals] = [groupKeyFor(genericType), equalityFor(genericType)];
      return (elements, wanted) => {
        const keys = new Set(elements.map(keyOf));
        return wanted[quantifier]((value) => equals(value, value) === true && keys.has(keyOf(value)));
      };
    }),
  ];
}

function slice<T>(elements: readonly T[], start: bigint, last: bigint): T[] {
  const offsetOf = (position: bigint): number => Number(position) + (position < 0n ? elements.length : 0);
  return elements.slice(Math.max(offsetOf(start), 0), Math.max(offsetOf(last) + 1, 0));
}

function generateIntegers(start: bigint, last: bigint, step: bigint): bigint[] {
  if (step === 0n) throw outOfRange('The step of GENERATE_ARRAY cannot be 0');
  if (step > 0n ? start > last : start < last) return [];
  const length = (last - start) / step + 1n;
  checkArrayLength('GENERATE_ARRAY', length);
  const values = [start];
  for (let value = start; values.length < length; values.push(value)) value += step;
  return values;
}

function generateFloats(start: number, last: number, step = 1): number[] {
  if (step === 0) throw outOfRange('The step of GENERATE_ARRAY cannot be 0');
  if (!Number.isFinite(step) || Number.isNaN(start) || Number.isNaN(last)) {
    throw outOfRange('GENERATE_ARRAY needs a finite step and bounds that are not NaN');
  }
  if (start === last) return [start];
  checkArrayLength('GENERATE_ARRAY', last / step - start / step);
  const values: number[] = [];
  for (let value = start; step > 0 ? value <= last : value >= last; value += step) {
    // A step that is too small to change the value gets past the estimate above.
    checkArrayLength('GENERATE_ARRAY', values.push(value));
  }
  return values;
}

function generateExact(slot: Slot<bigint>, one: bigint): ScalarOverload {
  return overload([slot, slot, optional(slot)], array(slot), (start, last, step = one) =>
    generateIntegers(start, last, step),
  );
}

export const ARRAY_OPERATORS = {
  '[]': subscript(0n, 'error'),
  OFFSET: subscript(0n, 'error'),
  ORDINAL: subscript(1n, 'error'),
  SAFE_OFFSET: subscript(0n, 'null'),
  SAFE_ORDINAL: subscript(1n, 'null'),
  '||': [overload([anyArray, anyArray], anyArray, (a, b) => concatenate([a, b]))],
} satisfies FunctionTable;

export const ARRAY_FUNCTIONS: FunctionTable = {
  ARRAY_CONCAT: [overload([anyArray, repeated(anyArray)], anyArray, (first, rest) => concatenate([first, ...rest]))],
  ARRAY_FILTER: [
    overload([anyArray, lambda(2, BOOL)], anyArray, (elements, keep) => elements.filter((_, i) => keep[i] === true)),
  ],
  ARRAY_FIRST: end('ARRAY_FIRST', 0),
  ARRAY_INCLUDES: [
    specialized([array(generic(isEquatable)), generic(isEquatable)], bool, ({ genericType }) => {
      const equals = equalityFor(genericType);
      return (elements, wanted) => elements.some((value) => equals(value, wanted));
    }),
    overload([anyArray, lambda(1, BOOL)], bool, (_, matches) => matches.includes(true)),
  ],
  ARRAY_INCLUDES_ALL: includes('every'),
  ARRAY_INCLUDES_ANY: includes('some'),
  ARRAY_IS_DISTINCT: [
    specialized([array(generic(isGroupable))], bool, ({ genericType }) => {
      const keyOf = groupKeyFor(genericType);
      return (elements) => new Set(elements.map(keyOf)).size === elements.length;
    }),
  ],
  ARRAY_LAST: end('ARRAY_LAST', -1),
  ARRAY_LENGTH: [overload([anyArray], int64, (elements) => BigInt(elements.length))],
  ARRAY_MAX: extreme(1),
  ARRAY_MIN: extreme(-1),
  ARRAY_REVERSE: [overload([anyArray], anyArray, (elements) => elements.toReversed())],
  ARRAY_SLICE: [overload([anyArray, int64, int64], anyArray, slice)],
  ARRAY_TRANSFORM: [
    specialized(
      [anyArray, lambda(2)],
      ({ argumentTypes }) => argumentTypes[1] as SqlType,
      () => (_, results) => results,
    ),
  ],
  GENERATE_ARRAY: [
    generateExact(int64, 1n),
    generateExact(numeric, NUMERIC_ONE),
    overload([float64, float64, optional(float64)], array(float64), generateFloats),
  ],
};
