/** Exact decimal expansions of floats, and C's ways of printing them. JavaScript's own round ties differently. */
import { absolute, roundedDivide } from '../../../schema/values/integer.js';

/** `digits` times ten to the power of minus `scale`. It is never negative. */
export interface ExactDecimal {
  readonly digits: bigint;
  readonly scale: number;
  readonly ties: 'to-even' | 'away';
}

const MANTISSA_BITS = 52;
const SMALLEST_EXPONENT = -1074;
const scratch = new DataView(new ArrayBuffer(8));

/** A finite float is exactly `mantissa` times two to the power of `exponent`. */
export function decomposeFloat(value: number): { mantissa: bigint; exponent: number } {
  if (Number.isSafeInteger(value)) return { mantissa: BigInt(value), exponent: 0 };
  scratch.setFloat64(0, Math.abs(value));
  const biased = scratch.getUint16(0) >>> 4;
  const fraction = BigInt.asUintN(MANTISSA_BITS, scratch.getBigUint64(0));
  const magnitude = biased === 0 ? fraction : fraction + (1n << BigInt(MANTISSA_BITS));
  return { mantissa: value < 0 ? -magnitude : magnitude, exponent: SMALLEST_EXPONENT + Math.max(biased - 1, 0) };
}

/** The magnitude of a finite float. */
export function decimalOfFloat(value: number): ExactDecimal {
  const { mantissa, exponent } = decomposeFloat(value);
  const factor = exponent < 0 ? 5n ** BigInt(-exponent) : 1n << BigInt(exponent);
  return { digits: absolute(mantissa) * factor, scale: Math.max(-exponent, 0), ties: 'to-even' };
}

/** The digits down to the given decimal place, which may be negative. */
export function roundedDigits({ digits, scale, ties }: ExactDecimal, places: number): string {
  if (places >= scale) return digits === 0n ? '0' : `${digits}${'0'.repeat(places - scale)}`;
  const unit = 10n ** BigInt(scale - places);
  const rounded = roundedDivide(digits, unit);
  const isOddTie = ties === 'to-even' && (digits % unit) * 2n === unit && rounded % 2n === 1n;
  return String(isOddTie ? rounded - 1n : rounded);
}

function withPoint(digits: string, places: number): string {
  const padded = digits.padStart(places + 1, '0');
  return places === 0 ? padded : `${padded.slice(0, -places)}.${padded.slice(-places)}`;
}

function significand(decimal: ExactDecimal, count: number): { digits: string; exponent: number } {
  const exponent = decimal.digits === 0n ? 0 : String(decimal.digits).length - 1 - decimal.scale;
  const digits = roundedDigits(decimal, count - 1 - exponent);
  return digits.length > count ? { digits: digits.slice(0, count), exponent: exponent + 1 } : { digits, exponent };
}

function exponentSuffix(exponent: number): string {
  return `e${exponent < 0 ? '-' : '+'}${String(Math.abs(exponent)).padStart(2, '0')}`;
}

/** `%f` */
export function fixedNotation(decimal: ExactDecimal, places: number): string {
  return withPoint(roundedDigits(decimal, places), places);
}

/** `%e` */
export function scientificNotation(decimal: ExactDecimal, places: number): string {
  const { digits, exponent } = significand(decimal, places + 1);
  return withPoint(digits, places) + exponentSuffix(exponent);
}

function withoutTrailingZeros(number: string): string {
  if (!number.includes('.')) return number;
  let end = number.length;
  while (number[end - 1] === '0') end--;
  return number.slice(0, number[end - 1] === '.' ? end - 1 : end);
}

/** `%g` */
export function generalNotation(decimal: ExactDecimal, precision: number, keepZeros = false): string {
  const count = Math.max(precision, 1);
  const { digits, exponent } = significand(decimal, count);
  const isScientific = exponent < -4 || exponent >= count;
  const number = withPoint(digits, count - 1 - (isScientific ? 0 : exponent));
  return (keepZeros ? number : withoutTrailingZeros(number)) + (isScientific ? exponentSuffix(exponent) : '');
}

/** As a cast to STRING writes it: with few digits if they read back as the same value, or else with enough. */
export function formatFloat(value: number, kind: 'FLOAT32' | 'FLOAT64'): string {
  if (Number.isNaN(value)) return 'nan';
  const sign = value < 0 ? '-' : '';
  if (!Number.isFinite(value)) return `${sign}inf`;
  const decimal = decimalOfFloat(value);
  const [narrow, precisions] = kind === 'FLOAT32' ? [Math.fround, [6, 8, 9]] : [Number, [15, 17]];
  const texts = precisions.map((precision) => sign + generalNotation(decimal, precision));
  return texts.find((text) => narrow(Number(text)) === value) as string;
}
