import { outOfRange, quoted } from './errors.js';

export const MIN_INT64 = -(2n ** 63n);
export const MAX_INT64 = 2n ** 63n - 1n;

const INTEGER = /^([+-]?)(?:0*(\d{1,19})|0x0*([0-9a-f]{1,16}))$/i;

export function fitsInt64(value: bigint): boolean {
  return BigInt.asIntN(64, value) === value;
}

/** Decimal, or hexadecimal after `0x`. */
export function parseInt64(text: string): bigint {
  const [, sign, decimal, hexadecimal] = INTEGER.exec(text) ?? [];
  if (sign !== undefined) {
    const magnitude = BigInt(decimal ?? `0x${hexadecimal}`);
    const value = sign === '-' ? -magnitude : magnitude;
    if (fitsInt64(value)) return value;
  }
  throw outOfRange(`Bad INT64 value: ${quoted(text)}`);
}

export function absolute(value: bigint): bigint {
  return value < 0n ? -value : value;
}

/** Rounds toward negative infinity. The divisor is positive. */
export function floorDivide(dividend: bigint, divisor: bigint): bigint {
  const quotient = dividend / divisor;
  return dividend < 0n && quotient * divisor !== dividend ? quotient - 1n : quotient;
}

/** Rounds to the nearest integer, and halves away from zero. */
export function roundedDivide(dividend: bigint, divisor: bigint): bigint {
  const magnitude = (2n * absolute(dividend) + absolute(divisor)) / (2n * absolute(divisor));
  return dividend < 0n === divisor < 0n ? magnitude : -magnitude;
}
