/** Sample variance and standard deviation, from exact sums of the values and of their squares. */
import { NUMERIC_ONE } from '../../../schema/values/numeric.js';
import { decomposeFloat } from '../number/decimal.js';
import { type AggregateOverload, type FunctionTable, float64, numeric, type Slot } from '../signature.js';
import { aggregate } from './fold.js';
import { ratioToFloat } from './sums.js';

/** `sum` is in units of two to the power of `exponent`, and `squares` in the square of that. */
interface Moments {
  readonly count: number;
  readonly exponent: number;
  readonly sum: bigint;
  readonly squares: bigint;
  readonly allFinite: boolean;
}

type Finish = (numerator: bigint, denominator: bigint, exponent: number) => number;

const NO_MOMENTS: Moments = { count: 0, exponent: 0, sum: 0n, squares: 0n, allFinite: true };

function mergeMoments(a: Moments, b: Moments): Moments {
  if (a.exponent > b.exponent) return mergeMoments(b, a);
  const shift = BigInt(b.exponent - a.exponent);
  return {
    count: a.count + b.count,
    exponent: a.exponent,
    sum: a.sum + (b.sum << shift),
    squares: a.squares + (b.squares << (2n * shift)),
    allFinite: a.allFinite && b.allFinite,
  };
}

function momentsOf(value: number | bigint): Moments {
  if (typeof value === 'number' && !Number.isFinite(value)) return { ...NO_MOMENTS, count: 1, allFinite: false };
  const { mantissa, exponent } = typeof value === 'number' ? decomposeFloat(value) : { mantissa: value, exponent: 0 };
  return { count: 1, exponent, sum: mantissa, squares: mantissa * mantissa, allFinite: true };
}

/** `one` is how the input type holds the number 1. */
function statistic(input: Slot<number | bigint>, one: bigint, finish: Finish): AggregateOverload {
  return aggregate<number | bigint, Moments>([input], float64, () => ({
    empty: () => NO_MOMENTS,
    add: (moments, value) => mergeMoments(moments, momentsOf(value)),
    merge: mergeMoments,
    finish({ count, exponent, sum, squares, allFinite }) {
      if (count < 2) return null;
      const n = BigInt(count);
      return allFinite ? finish(n * squares - sum * sum, n * (n - 1n) * one * one, exponent) : Number.NaN;
    },
    pack: ({ count, exponent, sum, squares, allFinite }) => [count, exponent, String(sum), String(squares), allFinite],
    unpack: ([count, exponent, sum, squares, allFinite]: [number, number, string, string, boolean]) => ({
      count,
      exponent,
      sum: BigInt(sum),
      squares: BigInt(squares),
      allFinite,
    }),
  }));
}

const variance: Finish = (numerator, denominator, exponent) => ratioToFloat(numerator, denominator, 2 * exponent);

/** The root is taken of a variance scaled to about 1, because the variance itself may be beyond FLOAT64. */
const deviation: Finish = (numerator, denominator, exponent) => {
  const scale = (numerator.toString(16).length - denominator.toString(16).length) * 2;
  const root = decomposeFloat(Math.sqrt(ratioToFloat(numerator, denominator, -2 * scale)));
  return ratioToFloat(root.mantissa, 1n, root.exponent + scale + exponent);
};

export const STATISTICAL_AGGREGATES: FunctionTable<AggregateOverload> = {
  STDDEV_SAMP: [statistic(float64, 1n, deviation), statistic(numeric, NUMERIC_ONE, deviation)],
  VAR_SAMP: [statistic(float64, 1n, variance), statistic(numeric, NUMERIC_ONE, variance)],
};
