/** Mathematical functions of INT64 and floats. `numeric-math.ts` has their NUMERIC overloads. */
import { outOfRange } from '../../../schema/values/errors.js';
import { absolute } from '../../../schema/values/integer.js';
import {
  bool,
  type FunctionTable,
  float32,
  float64,
  int64,
  optional,
  overload,
  type ScalarOverload,
} from '../signature.js';
import { checkedInt64 } from './arithmetic.js';

/** Past this many places, either way, rounding a float changes nothing or leaves nothing. */
const MAX_DECIMAL_PLACES = 308;

export function roundHalfAway(value: number): number {
  return value < 0 ? -Math.round(-value) : Math.round(value);
}

/** Finite arguments must give a finite result. */
function checked(name: string, result: number, ...inputs: number[]): number {
  if (Number.isFinite(result) || !inputs.every(Number.isFinite)) return result;
  throw outOfRange(`Floating point error in function: ${name}(${inputs.join(', ')})`);
}

function real(name: string, compute: (x: number) => number): FunctionTable {
  return { [name]: [overload([float64], float64, (x) => checked(name, compute(x), x))] };
}

function onBothFloats(compute: (x: number) => number): ScalarOverload[] {
  return [float64, float32].map((slot) => overload([slot], slot, compute));
}

function toPlaces(value: number, places: number, toInteger: (x: number) => number): number {
  if (!Number.isFinite(value) || places > MAX_DECIMAL_PLACES) return value;
  if (places < -MAX_DECIMAL_PLACES) return 0;
  const unit = Number(`1e${Math.abs(places)}`);
  if (places < 0) return toInteger(value / unit) * unit;
  const scaled = value * unit;
  return Math.abs(scaled) > Number.MAX_SAFE_INTEGER ? value : toInteger(scaled) / unit;
}

function rounding(name: string, toInteger: (x: number) => number): ScalarOverload[] {
  const round = (narrow: (x: number) => number) => (x: number, places: bigint | undefined) =>
    places === undefined ? toInteger(x) : checked(name, narrow(toPlaces(x, Number(places), toInteger)), x);
  return [
    overload([float64, optional(int64)], float64, round(Number)),
    overload([float32, optional(int64)], float32, round(Math.fround)),
  ];
}

/** Unlike JavaScript, C gives 1 for these. */
function power(base: number, exponent: number): number {
  return base === 1 || (base === -1 && Math.abs(exponent) === Number.POSITIVE_INFINITY) ? 1 : base ** exponent;
}

function squareRoot(x: number): number {
  if (x < 0) throw outOfRange(`Argument to SQRT cannot be negative: ${x}`);
  return Math.sqrt(x);
}

function logarithm(x: number, base: number | undefined): number {
  if (base === undefined) return checked('LOG', Math.log(x), x);
  const isUndefined = base === Number.POSITIVE_INFINITY || (base === 0 && Number.isFinite(x));
  return checked('LOG', isUndefined ? Number.NaN : Math.log(x) / Math.log(base), x, base);
}

export const MATH_FUNCTIONS: FunctionTable = {
  ABS: [overload([int64], int64, (x) => checkedInt64(absolute(x), 'ABS')), ...onBothFloats(Math.abs)],
  SIGN: [overload([int64], int64, (x) => BigInt(Math.sign(Number(x)))), ...onBothFloats((x) => Math.sign(x) + 0)],
  IS_INF: [overload([float64], bool, (x) => Math.abs(x) === Number.POSITIVE_INFINITY)],
  IS_NAN: [overload([float64], bool, Number.isNaN)],
  CEIL: onBothFloats(Math.ceil),
  FLOOR: onBothFloats(Math.floor),
  ROUND: rounding('ROUND', roundHalfAway),
  TRUNC: rounding('TRUNC', Math.trunc),
  POW: [overload([float64, float64], float64, (x, y) => checked('POW', power(x, y), x, y))],
  LOG: [overload([float64, optional(float64)], float64, logarithm)],
  ATAN2: [overload([float64, float64], float64, Math.atan2)],
  ...real('SQRT', squareRoot),
  ...real('EXP', Math.exp),
  ...real('LN', Math.log),
  ...real('LOG10', Math.log10),
  ...real('SIN', Math.sin),
  ...real('COS', Math.cos),
  ...real('TAN', Math.tan),
  ...real('ASIN', Math.asin),
  ...real('ACOS', Math.acos),
  ...real('ATAN', Math.atan),
  ...real('SINH', Math.sinh),
  ...real('COSH', Math.cosh),
  ...real('TANH', Math.tanh),
  ...real('ASINH', Math.asinh),
  ...real('ACOSH', Math.acosh),
  ...real('ATANH', Math.atanh),
};
