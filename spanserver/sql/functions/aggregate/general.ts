/** Aggregates that count, choose or combine bits. */
import { isOrderable } from '../../../schema/values/compare.js';
import type { SqlType, Value } from '../../../schema/values/types.js';
import { wireDecoderFor, wireEncoderFor } from '../../../schema/values/wire.js';
import { extremeFor } from '../comparison.js';
import { type AggregateOverload, anything, bool, type FunctionTable, generic, int64, type Slot } from '../signature.js';
import { aggregate, type Fold } from './fold.js';

function counting<Input>(weigh: (input: Input) => number): () => Fold<Input, number> {
  return () => ({
    empty: () => 0,
    add: (count, input) => count + weigh(input),
    merge: (a, b) => a + b,
    finish: BigInt,
    pack: Number,
    unpack: Number,
  });
}

/** The state is the result so far: a value of the input's type, or NULL before the first. */
function reducing<T extends Value>(slot: Slot<T>, combinerFor: (type: SqlType) => (a: T, b: T) => T) {
  return [
    aggregate<T, T | null>([slot], slot, ({ argumentTypes }) => {
      const type = argumentTypes[0] as SqlType;
      const combine = combinerFor(type);
      const merge = (a: T | null, b: T | null) => (a === null || b === null ? (a ?? b) : combine(a, b));
      const unpack = wireDecoderFor(type) as (partial: Value) => T | null;
      return { empty: () => null, add: merge, merge, finish: (state) => state, pack: wireEncoderFor(type), unpack };
    }),
  ];
}

export const GENERAL_AGGREGATES: FunctionTable<AggregateOverload> = {
  ANY_VALUE: reducing(generic(), () => (first) => first),
  BIT_AND: reducing(int64, () => (a, b) => a & b),
  BIT_OR: reducing(int64, () => (a, b) => a | b),
  BIT_XOR: reducing(int64, () => (a, b) => a ^ b),
  COUNT: ([[], [anything]] as const).map((slots) =>
    aggregate(
      slots,
      int64,
      counting(() => 1),
    ),
  ),
  COUNTIF: [aggregate([bool], int64, counting(Number))],
  LOGICAL_AND: reducing(bool, () => (a, b) => a && b),
  LOGICAL_OR: reducing(bool, () => (a, b) => a || b),
  MAX: reducing(generic(isOrderable), (type) => extremeFor(type, 1)),
  MIN: reducing(generic(isOrderable), (type) => extremeFor(type, -1)),
};
