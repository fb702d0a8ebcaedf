/** FORMAT, which follows C's printf. */
import { outOfRange, quoted } from '../../../schema/values/errors.js';
import { absolute } from '../../../schema/values/integer.js';
import { NUMERIC_SCALE } from '../../../schema/values/numeric.js';
import { type SqlType, typeName, type Value } from '../../../schema/values/types.js';
import { prettyJson } from '../json/text.js';
import { checkFormatLength, checkValueSize, sizeMeter } from '../limits.js';
import {
  decimalOfFloat,
  type ExactDecimal,
  fixedNotation,
  generalNotation,
  scientificNotation,
} from '../number/decimal.js';
import { anything, type FunctionTable, nullable, repeated, specialized, string } from '../signature.js';
import { characterCount, sliceCharacters } from './characters.js';
import { printable } from './printable.js';

interface Specifier {
  readonly flags: string;
  readonly width: number;
  readonly precision: number | undefined;
  readonly conversion: string;
}

const SPECIFIER = /%([-+ #0']*)(\*|\d*)(?:\.(\*|\d*))?(.?)/gs;
const DEFAULT_PRECISION = 6;

const ACCEPTED_KINDS: readonly (readonly [conversions: string, kinds: readonly SqlType['kind'][] | 'any'])[] = [
  ['dioxX', ['INT64']],
  ['fFeEgG', ['FLOAT64', 'FLOAT32', 'NUMERIC']],
  ['s', ['STRING']],
  ['pP', ['JSON']],
  ['tT', 'any'],
];

function groupDigits(digits: string, size: number, separator: string): string {
  const groups: string[] = [];
  for (let end = digits.length; end > 0; end -= size) groups.push(digits.slice(Math.max(end - size, 0), end));
  return groups.reverse().join(separator);
}

function padWithSpaces(text: string, { flags, width }: Specifier): string {
  const spaces = ' '.repeat(Math.max(width - characterCount(text), 0));
  return flags.includes('-') ? text + spaces : spaces + text;
}

function signedNumber(isNegative: boolean, prefix: string, digits: string, specifier: Specifier, zeroPads: boolean) {
  const { flags, width, conversion } = specifier;
  const start = (isNegative ? '-' : flags.includes('+') ? '+' : flags.includes(' ') ? ' ' : '') + prefix;
  const zeroWidth = zeroPads && flags.includes('0') && !flags.includes('-') ? width - start.length : 0;
  const text = padWithSpaces(start + digits.padStart(zeroWidth, '0'), specifier);
  return conversion < 'a' ? text.toUpperCase() : text;
}

function formatInteger(value: bigint, specifier: Specifier): string {
  const { flags, precision, conversion } = specifier;
  const radix = conversion === 'o' ? 8 : conversion.toLowerCase() === 'x' ? 16 : 10;
  let digits = (value === 0n && precision === 0 ? '' : absolute(value).toString(radix)).padStart(precision ?? 0, '0');
  if (flags.includes("'")) digits = groupDigits(digits, radix === 10 ? 3 : 4, radix === 16 ? ':' : ',');
  const prefix = !flags.includes('#') || radix === 10 ? '' : radix === 8 ? '0' : '0x';
  return signedNumber(value < 0n, prefix, digits, specifier, precision === undefined);
}

function decimalDigits(decimal: ExactDecimal, { flags, precision = DEFAULT_PRECISION, conversion }: Specifier): string {
  const isAlternate = flags.includes('#');
  const notation = { f: fixedNotation, e: scientificNotation }[conversion.toLowerCase()] ?? generalNotation;
  return notation(decimal, precision, isAlternate).replace(/^(\d+)(\.?)/, (_, whole: string, point: string) => {
    return (flags.includes("'") ? groupDigits(whole, 3, ',') : whole) + (isAlternate ? '.' : point);
  });
}

function formatReal(value: number | bigint, specifier: Specifier): string {
  const isNegative = value < 0;
  if (typeof value === 'number' && !Number.isFinite(value)) {
    return signedNumber(isNegative, '', Number.isNaN(value) ? 'nan' : 'inf', specifier, false);
  }
  const decimal: ExactDecimal =
    typeof value === 'number' ? decimalOfFloat(value) : { digits: absolute(value), scale: NUMERIC_SCALE, ties: 'away' };
  return signedNumber(isNegative, '', decimalDigits(decimal, specifier), specifier, true);
}

function formatValue(value: Value, type: SqlType, specifier: Specifier): string | null {
  const { conversion, precision } = specifier;
  const asText = (text: string) => padWithSpaces(sliceCharacters(text, 0, precision ?? text.length), specifier);
  if (conversion === 't') return asText(printable(value, type, 'readable'));
  if (conversion === 'T') return asText(printable(value, type, 'literal'));
  if (value === null) return null;
  if (typeof value === 'string') return asText(conversion === 'P' ? prettyJson(value) : value);
  return type.kind === 'INT64' ? formatInteger(value as bigint, specifier) : formatReal(value as number, specifier);
}

/** Hands out FORMAT's arguments in order, checking their types. */
class Arguments {
  private taken = 0;
  sawNullCount = false;

  constructor(
    private readonly values: readonly Value[],
    private readonly types: readonly SqlType[],
  ) {}

  next(conversion: string): [Value, SqlType] {
    const kinds = ACCEPTED_KINDS.find(([conversions]) => conversion !== '' && conversions.includes(conversion))?.[1];
    if (kinds === undefined) throw outOfRange(`Invalid format specifier in FORMAT: ${quoted(`%${conversion}`)}`);
    const [value, type] = [this.values[this.taken], this.types[this.taken]];
    if (value === undefined || type === undefined) throw outOfRange('Too few arguments to FORMAT for its pattern');
    this.taken++;
    if (value !== null && kinds !== 'any' && !kinds.includes(type.kind)) {
      const expected = kinds.join(' or ');
      throw outOfRange(
        `Invalid type for argument ${this.taken + 1} to FORMAT; expected ${expected}, got ${typeName(type)}`,
      );
    }
    return [value, type];
  }

  /** A width or precision, written out or given as `*`. */
  count(written: string): number {
    const given = written === '*' ? this.next('d')[0] : written;
    this.sawNullCount ||= given === null;
    checkValueSize('FORMAT', Math.abs(Number(given)));
    return Number(given);
  }

  finish(): void {
    if (this.taken < this.values.length) throw outOfRange('Too many arguments to FORMAT for its pattern');
  }
}

function format(pattern: string, args: Arguments): string | null {
  checkFormatLength(pattern);
  const countBytes = sizeMeter('FORMAT');
  countBytes(Buffer.byteLength(pattern));
  let isNull = false;
  const expand = (whole: string, flags: string, width: string, precision: string | undefined, conversion: string) => {
    if (whole === '%%') return '%';
    const signedWidth = args.count(width);
    const signedPrecision = precision === undefined ? -1 : args.count(precision);
    const text = formatValue(...args.next(conversion), {
      flags: signedWidth < 0 ? `-${flags}` : flags,
      width: Math.abs(signedWidth),
      precision: signedPrecision < 0 ? undefined : signedPrecision,
      conversion,
    });
    isNull ||= text === null;
    countBytes(Buffer.byteLength(text ?? '') - whole.length);
    return text ?? '';
  };
  const result = pattern.replace(SPECIFIER, expand);
  args.finish();
  return isNull || args.sawNullCount ? null : result;
}

export const FORMAT_FUNCTIONS: FunctionTable = {
  FORMAT: [
    specialized([string, repeated(nullable(anything))], string, ({ argumentTypes }) => {
      const types = argumentTypes.slice(1);
      return (pattern, values) => format(pattern, new Arguments(values, types));
    }),
  ],
};
