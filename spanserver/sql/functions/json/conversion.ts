/** JSON to SQL values: strictly, or with the LAX functions' best effort. */
import { outOfRange, quoted } from '../../../schema/values/errors.js';
import { fitsInt64, roundedDivide } from '../../../schema/values/integer.js';
import { jsonNumber, type WideNumberMode } from '../../../schema/values/json.js';
import { NUMERIC_ONE, parseNumeric } from '../../../schema/values/numeric.js';
import type { Value } from '../../../schema/values/types.js';
import { floatToInt64, narrowFloat, parseBool, parseFloat64 } from '../casts.js';
import { nullOnError } from '../evaluator.js';
import { checkedInt64 } from '../number/arithmetic.js';
import { formatFloat } from '../number/decimal.js';
import {
  array,
  bool,
  type FunctionTable,
  float32,
  float64,
  int64,
  json,
  option,
  overload,
  type Slot,
  string,
} from '../signature.js';
import { isContainer, jsonTypeOf } from './extraction.js';
import { elementsOf, unquote } from './text.js';
import { parseScalar } from './tree.js';

export const wideNumberMode = option('wide_number_mode', string);

export function parseWideNumberMode(mode: string): WideNumberMode {
  if (mode === 'exact' || mode === 'round') return mode;
  throw outOfRange(`Invalid wide_number_mode ${quoted(mode)}: use 'exact' or 'round'`);
}

function ofType(text: string, type: string): string {
  if (jsonTypeOf(text) !== type) throw outOfRange(`The provided JSON input is not of type ${type}: ${quoted(text)}`);
  return text;
}

const numberOf = (text: string) => jsonNumber(ofType(text, 'number'), 'round');

function toInt64(text: string): bigint {
  const value = numberOf(text);
  if ((typeof value === 'bigint' || Number.isInteger(value)) && fitsInt64(BigInt(value))) return BigInt(value);
  throw outOfRange(`The provided JSON number ${text} cannot be converted to an INT64`);
}

function toFloat(narrow: (value: number) => number) {
  return (text: string, mode = 'round'): number => {
    const isExact = parseWideNumberMode(mode) === 'exact';
    const value = numberOf(text);
    const float = narrow(Number(value));
    if (isExact && (typeof value === 'bigint' ? BigInt(float) : float) !== value) {
      throw outOfRange(`The JSON number ${text} cannot be converted without loss of precision`);
    }
    return float;
  };
}

/** The function `name`, and its twin for arrays. */
function strict<T extends Value>(name: string, result: Slot<T>, convert: (text: string, mode?: string) => T) {
  const convertAll = (text: string, mode?: string) =>
    (elementsOf(ofType(text, 'array')) ?? []).map((element) => convert(element, mode));
  const slots = name.startsWith('FLOAT') ? ([json, wideNumberMode] as const) : ([json] as const);
  return {
    [name]: [overload(slots, result, convert)],
    [`${name}_ARRAY`]: [overload(slots, array(result), convertAll)],
  };
}

interface LaxRules<T> {
  readonly boolean?: (value: boolean) => T;
  readonly bigint: (value: bigint) => T;
  readonly number: (value: number) => T;
  readonly string: (value: string) => T;
}

function lax<T>(result: Slot<T>, rules: LaxRules<T>) {
  const convert = (text: string): T | null => {
    const node = isContainer(text) ? null : parseScalar(text);
    if (typeof node === 'boolean') return rules.boolean?.(node) ?? null;
    if (typeof node === 'bigint') return rules.bigint(node);
    if (typeof node === 'number') return rules.number(node);
    return typeof node === 'string' ? rules.string(node) : null;
  };
  return [overload([json], result, nullOnError(convert))];
}

export const JSON_CONVERSION_FUNCTIONS: FunctionTable = {
  ...strict('BOOL', bool, (text) => ofType(text, 'boolean') === 'true'),
  ...strict('FLOAT32', float32, toFloat(narrowFloat)),
  ...strict('FLOAT64', float64, toFloat(Number)),
  ...strict('INT64', int64, toInt64),
  ...strict('STRING', string, (text) => unquote(ofType(text, 'string'))),
  LAX_BOOL: lax(bool, { boolean: Boolean, bigint: Boolean, number: Boolean, string: parseBool }),
  LAX_FLOAT64: lax(float64, { bigint: Number, number: Number, string: parseFloat64 }),
  LAX_INT64: lax(int64, {
    boolean: BigInt,
    bigint: (value) => checkedInt64(value, 'LAX_INT64'),
    number: floatToInt64,
    string: (text) => checkedInt64(roundedDivide(parseNumeric(text.trim()), NUMERIC_ONE), 'LAX_INT64'),
  }),
  LAX_STRING: lax(string, {
    boolean: String,
    bigint: String,
    number: (value) => formatFloat(value, 'FLOAT64'),
    string: String,
  }),
};
