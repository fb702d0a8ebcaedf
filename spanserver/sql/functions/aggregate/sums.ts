/** SUM and AVG. Sums are exact until the end, so neither the order of rows nor how they are split changes a result. */
import { outOfRange } from '../../../schema/values/errors.js';
import { roundedDivide } from '../../../schema/values/integer.js';
import { makeInterval } from '../../../schema/values/interval.js';
import type { Interval, Value } from '../../../schema/values/types.js';
import { checkedInt64, checkedNumeric } from '../number/arithmetic.js';
import { decomposeFloat } from '../number/decimal.js';
import {
  type AggregateOverload,
  type FunctionTable,
  float64,
  int64,
  interval,
  numeric,
  type Slot,
} from '../signature.js';
import { addSpans, divideSpan, EMPTY_SPAN, type Span, spanOf } from '../time/intervals.js';
import { aggregate } from './fold.js';

interface Summation<Input, Sum> {
  readonly zero: () => Sum;
  readonly add: (sum: Sum, input: Input) => Sum;
  readonly merge: (sum: Sum, other: Sum) => Sum;
  readonly pack: (sum: Sum) => Value;
  readonly unpack: (partial: never) => Sum;
}

const plus = (a: bigint, b: bigint): bigint => a + b;
const INTEGERS: Summation<bigint, bigint> = { zero: () => 0n, add: plus, merge: plus, pack: String, unpack: BigInt };

const INTERVALS: Summation<Interval, Span> = {
  zero: () => EMPTY_SPAN,
  add: (sum, input) => addSpans(sum, spanOf(input)),
  merge: addSpans,
  pack: (sum) => sum.map(String),
  unpack: ([months, days, nanos]: [string, string, string]) => [BigInt(months), BigInt(days), BigInt(nanos)],
};

interface FloatSum {
  /** Floats that share no bits, smallest first (Shewchuk's expansion). */
  readonly parts: number[];
  /** The inputs that could overflow `parts`. They are all whole numbers. */
  huge: bigint;
  /** The sum of the infinities and NaNs. */
  nonFinite: number;
}

const HUGE = 2 ** 900;

function addFloat(sum: FloatSum, input: number): FloatSum {
  if (!Number.isFinite(input)) sum.nonFinite += input;
  else if (Math.abs(input) >= HUGE) sum.huge += BigInt(input);
  else {
    let [carried, kept] = [input, 0];
    for (const part of sum.parts) {
      const rounded = carried + part;
      const lost = Math.abs(carried) < Math.abs(part) ? carried - (rounded - part) : part - (rounded - carried);
      if (lost !== 0) sum.parts[kept++] = lost;
      carried = rounded;
    }
    sum.parts[kept] = carried;
    if (sum.parts.length > kept + 1) sum.parts.length = kept + 1;
  }
  return sum;
}

/** `numerator / denominator` times two to the power of `exponent`, rounded once unless it is subnormal. */
export function ratioToFloat(numerator: bigint, denominator: bigint, exponent: number): number {
  if (numerator < 0n) return -ratioToFloat(-numerator, denominator, exponent);
  const shift = 72 - (numerator.toString(16).length - denominator.toString(16).length) * 4;
  const [top, bottom] = [numerator << BigInt(Math.max(shift, 0)), denominator << BigInt(Math.max(-shift, 0))];
  // The lowest bit records that something was left over, which settles what would look like a tie.
  const quotient = (top / bottom) | BigInt(top % bottom !== 0n);
  const half = Math.trunc((exponent - shift) / 2);
  return quotient === 0n ? 0 : Number(quotient) * 2 ** half * 2 ** (exponent - shift - half);
}

function divideFloats({ parts, huge, nonFinite }: FloatSum, divisor: number): number {
  if (nonFinite !== 0) return nonFinite;
  if (huge === 0n && parts.length === 1) return (parts[0] as number) / divisor;
  const terms = parts.map(decomposeFloat);
  const exponent = Math.min(0, ...terms.map((term) => term.exponent));
  const total = terms.reduce(
    (sum, term) => sum + (term.mantissa << BigInt(term.exponent - exponent)),
    huge << BigInt(-exponent),
  );
  const result = ratioToFloat(total, BigInt(divisor), exponent);
  if (!Number.isFinite(result)) throw outOfRange('FLOAT64 overflow in SUM');
  return result;
}

const FLOATS: Summation<number, FloatSum> = {
  zero: () => ({ parts: [], huge: 0n, nonFinite: 0 }),
  add: addFloat,
  merge: (sum, other) =>
    other.parts.reduce(addFloat, { ...sum, huge: sum.huge + other.huge, nonFinite: sum.nonFinite + other.nonFinite }),
  pack: ({ parts, huge, nonFinite }) => [[...parts], String(huge), nonFinite],
  unpack: ([parts, huge, nonFinite]: [number[], string, number]) => ({ parts, huge: BigInt(huge), nonFinite }),
};

function summing<Input, Sum, Result extends Value>(
  input: Slot<Input>,
  result: Slot<Result>,
  { zero, add, merge, pack, unpack }: Summation<Input, Sum>,
  finish: (sum: Sum, count: number) => Result,
): AggregateOverload {
  return aggregate<Input, { sum: Sum; count: number }>([input], result, () => ({
    empty: () => ({ sum: zero(), count: 0 }),
    add(state, value) {
      state.sum = add(state.sum, value);
      state.count++;
      return state;
    },
    merge: (a, b) => ({ sum: merge(a.sum, b.sum), count: a.count + b.count }),
    finish: ({ sum, count }) => (count === 0 ? null : finish(sum, count)),
    pack: ({ sum, count }) => [pack(sum), count],
    unpack: ([sum, count]: [never, number]) => ({ sum: unpack(sum), count }),
  }));
}

export const SUM_AGGREGATES: FunctionTable<AggregateOverload> = {
  AVG: [
    summing(int64, float64, INTEGERS, (sum, count) => ratioToFloat(sum, BigInt(count), 0)),
    summing(float64, float64, FLOATS, divideFloats),
    summing(numeric, numeric, INTEGERS, (sum, count) => roundedDivide(sum, BigInt(count))),
    summing(interval, interval, INTERVALS, (sum, count) => divideSpan(sum, BigInt(count))),
  ],
  SUM: [
    summing(int64, int64, INTEGERS, (sum) => checkedInt64(sum, 'SUM')),
    summing(float64, float64, FLOATS, (sum) => divideFloats(sum, 1)),
    summing(numeric, numeric, INTEGERS, (sum) => checkedNumeric(sum, 'SUM')),
    summing(interval, interval, INTERVALS, (sum) => makeInterval(...sum)),
  ],
};
