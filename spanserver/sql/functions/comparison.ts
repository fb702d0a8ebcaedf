/** Comparisons, tests of truth, and the conditional functions that evaluate all their arguments. */
import { comparatorFor, equalityFor, isEquatable, isGroupable, isOrderable } from '../../schema/values/compare.js';
import { outOfRange } from '../../schema/values/errors.js';
import type { SqlType, Value } from '../../schema/values/types.js';
import {
  anything,
  bool,
  type FunctionTable,
  generic,
  int64,
  nullable,
  overload,
  repeated,
  type ScalarOverload,
  specialized,
  string,
} from './signature.js';

const equatable = generic(isEquatable);
const orderable = generic(isOrderable);

/** Unlike sorting, comparing with NaN is always false: the order then is NaN. */
function partialOrderFor(type: SqlType): (a: Value, b: Value) => number {
  const compare = comparatorFor(type);
  if (type.kind !== 'FLOAT64' && type.kind !== 'FLOAT32') return compare;
  return (a, b) => (Number.isNaN(a) || Number.isNaN(b) ? Number.NaN : compare(a, b));
}

function inequality(holds: (order: number) => boolean): ScalarOverload[] {
  return [
    specialized([orderable, orderable], bool, ({ genericType }) => {
      const compare = partialOrderFor(genericType);
      return (a, b) => holds(compare(a, b));
    }),
  ];
}

/** Picks the lesser (-1) or the greater (1) of two values that are not NULL. NaN wins either way. */
export function extremeFor(type: SqlType, direction: 1 | -1): <T extends Value>(a: T, b: T) => T {
  const compare = comparatorFor(type);
  return (a, b) => (Number.isNaN(b) || (!Number.isNaN(a) && compare(b, a) * direction > 0) ? b : a);
}

function extreme(direction: 1 | -1): ScalarOverload[] {
  return [
    specialized([orderable, repeated(orderable)], orderable, ({ genericType }) => {
      const pick = extremeFor(genericType, direction);
      return (first, rest) => rest.reduce(pick, first);
    }),
  ];
}

export const COMPARISON_OPERATORS = {
  '=': [specialized([equatable, equatable], bool, ({ genericType }) => equalityFor(genericType))],
  '!=': [
    specialized([equatable, equatable], bool, ({ genericType }) => {
      const equals = equalityFor(genericType);
      return (a, b) => {
        const equal = equals(a, b);
        return equal === null ? null : !equal;
      };
    }),
  ],
  '<': inequality((order) => order < 0),
  '<=': inequality((order) => order <= 0),
  '>': inequality((order) => order > 0),
  '>=': inequality((order) => order >= 0),
  BETWEEN: [
    specialized([orderable, nullable(orderable), nullable(orderable)], bool, ({ genericType }) => {
      const compare = partialOrderFor(genericType);
      return (value, low, high) => {
        const withinKnownBounds =
          (low === null || compare(value, low) >= 0) && (high === null || compare(value, high) <= 0);
        return withinKnownBounds && (low === null || high === null ? null : true);
      };
    }),
  ],
  'IS DISTINCT FROM': [
    specialized([nullable(generic(isGroupable)), nullable(generic(isGroupable))], bool, ({ genericType }) => {
      const compare = comparatorFor(genericType);
      return (a, b) => compare(a, b) !== 0;
    }),
  ],
  'IS NULL': [overload([nullable(anything)], bool, (value) => value === null)],
  'IS TRUE': [overload([nullable(bool)], bool, (value) => value === true)],
  'IS FALSE': [overload([nullable(bool)], bool, (value) => value === false)],
  NOT: [overload([bool], bool, (value) => !value)],
} satisfies FunctionTable;

export const CONDITIONAL_FUNCTIONS: FunctionTable = {
  GREATEST: extreme(1),
  LEAST: extreme(-1),
  NULLIF: [
    specialized([equatable, nullable(equatable)], equatable, ({ genericType }) => {
      const equals = equalityFor(genericType);
      return (value, unwanted) => (equals(value, unwanted) ? null : value);
    }),
  ],
  ERROR: [
    overload([nullable(string)], int64, (message) => {
      throw outOfRange(message ?? 'ERROR function called with NULL value');
    }),
  ],
};
