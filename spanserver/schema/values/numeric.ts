/** NUMERIC: 29 digits before the point and 9 after it, held as a whole number of billionths. */
import { outOfRange, quoted } from './errors.js';
import { absolute } from './integer.js';

export const NUMERIC_SCALE = 9;
export const NUMERIC_ONE = 10n ** BigInt(NUMERIC_SCALE);

const PRECISION = 38;
const MAX_NUMERIC = 10n ** BigInt(PRECISION) - 1n;
const DECIMAL = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d+))?$/i;

export function fitsNumeric(billionths: bigint): boolean {
  return billionths <= MAX_NUMERIC && billionths >= -MAX_NUMERIC;
}

/** Decimal or scientific notation. Digits past the ninth decimal place are rounded half away from zero, or refused. */
export function parseNumeric(text: string, excessDigits: 'round' | 'refuse' = 'round'): bigint {
  const invalid = (reason: string) => outOfRange(`Invalid NUMERIC value: ${quoted(text)}${reason}`);
  const [, sign, whole, fraction = '', exponent = '0'] = DECIMAL.exec(text) ?? [];
  if (whole === undefined) throw invalid('');
  const digits = (whole + fraction).replace(/^0+/, '');
  if (digits === '') return 0n;
  const keptCount = digits.length - fraction.length + Number(exponent) + NUMERIC_SCALE;
  if (keptCount > PRECISION) throw invalid(' is too large');
  if (excessDigits === 'refuse' && /[1-9]/.test(digits.slice(Math.max(keptCount, 0)))) {
    throw invalid(` has more than ${NUMERIC_SCALE} decimal places`);
  }
  if (keptCount < 0) return 0n;
  const roundsUp = digits.charAt(keptCount) >= '5';
  const magnitude = BigInt(digits.slice(0, keptCount).padEnd(keptCount, '0')) + (roundsUp ? 1n : 0n);
  if (!fitsNumeric(magnitude)) throw invalid(' is too large');
  return sign === '-' ? -magnitude : magnitude;
}

export function formatNumeric(billionths: bigint): string {
  const digits = String(absolute(billionths)).padStart(NUMERIC_SCALE + 1, '0');
  const fraction = digits.slice(-NUMERIC_SCALE).replace(/0+$/, '');
  return `${billionths < 0n ? '-' : ''}${digits.slice(0, -NUMERIC_SCALE)}${fraction && '.'}${fraction}`;
}

/** The nearest FLOAT64. */
export function numericToFloat(billionths: bigint): number {
  const approximate = Number(billionths);
  return Number.isSafeInteger(approximate) ? approximate / 1e9 : Number(`${billionths}e-${NUMERIC_SCALE}`);
}
