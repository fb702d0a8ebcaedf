/** Mathematical functions of NUMERIC, rounded to the nearest billionth. */
import { Decimal } from 'decimal.js';
import { outOfRange } from '../../../schema/values/errors.js';
import { absolute, floorDivide, roundedDivide } from '../../../schema/values/integer.js';
import { formatNumeric, NUMERIC_ONE, NUMERIC_SCALE, parseNumeric } from '../../../schema/values/numeric.js';
import { type FunctionTable, int64, numeric, optional, overload, type ScalarOverload } from '../signature.js';
import { checkedNumeric } from './arithmetic.js';

/** Enough digits that the 38 which are kept come out right. */
const Precise = Decimal.clone({ precision: 60 });

const NUMERIC_LIMIT = new Precise('1e29');
/** Any NUMERIC rounds to zero at this place. */
const COARSEST_PLACE = -30;

function real(name: string, compute: (x: Decimal, y: Decimal) => Decimal): (...inputs: bigint[]) => bigint {
  return (...inputs) => {
    const texts = inputs.map(formatNumeric);
    const result = compute(...(texts.map((text) => new Precise(text)) as [Decimal, Decimal]));
    if (!result.abs().lessThan(NUMERIC_LIMIT)) {
      throw outOfRange(`${name}(${texts.join(', ')}) is undefined or too large for NUMERIC`);
    }
    return parseNumeric(result.toExponential());
  };
}

function unary(name: string, compute: (x: Decimal) => Decimal): ScalarOverload {
  return overload([numeric], numeric, real(name, compute));
}

function binary(name: string, compute: (x: Decimal, y: Decimal) => Decimal): ScalarOverload {
  return overload([numeric, numeric], numeric, real(name, compute));
}

function rounding(name: string, divide: (dividend: bigint, divisor: bigint) => bigint) {
  return (x: bigint, places: bigint | undefined = 0n): bigint => {
    if (places >= NUMERIC_SCALE) return x;
    const unit = 10n ** BigInt(NUMERIC_SCALE - Math.max(Number(places), COARSEST_PLACE));
    return checkedNumeric(divide(x, unit) * unit, name);
  };
}

const ceiling = rounding('CEIL', (x, unit) => -floorDivide(-x, unit));
const truncate = rounding('TRUNC', (x, unit) => x / unit);

export const NUMERIC_MATH_FUNCTIONS: FunctionTable = {
  ABS: [overload([numeric], numeric, absolute)],
  SIGN: [overload([numeric], numeric, (x) => BigInt(Math.sign(Number(x))) * NUMERIC_ONE)],
  CEIL: [overload([numeric], numeric, ceiling)],
  FLOOR: [overload([numeric], numeric, rounding('FLOOR', floorDivide))],
  ROUND: [overload([numeric, optional(int64)], numeric, rounding('ROUND', roundedDivide))],
  TRUNC: [overload([numeric, optional(int64)], numeric, truncate)],
  SQRT: [unary('SQRT', (x) => x.sqrt())],
  // The library sums a series, which takes long for an argument that is far out of range anyway.
  EXP: [unary('EXP', (x) => x.clamp(-100, 100).exp())],
  LN: [unary('LN', (x) => x.ln())],
  LOG10: [unary('LOG10', (x) => x.log(10))],
  LOG: [unary('LOG', (x) => x.ln()), binary('LOG', (x, base) => x.log(base))],
  POW: [binary('POW', power)],
};

function power(base: Decimal, exponent: Decimal): Decimal {
  const resultDigits = exponent.toNumber() * Math.log10(base.abs().toNumber());
  if (base.isNegative() && !exponent.isInteger()) return new Precise(Number.NaN);
  if (Math.abs(resultDigits) > 100) return new Precise(resultDigits > 0 ? Number.POSITIVE_INFINITY : 0);
  return base.pow(exponent);
}
