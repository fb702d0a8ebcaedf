/** The arithmetic operators and their function forms. An overflow is an error, never a wrapped or infinite value. */
import { outOfRange } from '../../../schema/values/errors.js';
import { fitsInt64, roundedDivide } from '../../../schema/values/integer.js';
import { fitsNumeric, formatNumeric, NUMERIC_ONE } from '../../../schema/values/numeric.js';
import { nullOnError } from '../evaluator.js';
import { type FunctionTable, float32, float64, int64, numeric, overload, type ScalarOverload } from '../signature.js';

export function nonZero<T extends bigint | number>(divisor: T): T {
  if (divisor === 0 || divisor === 0n) throw outOfRange('Division by zero');
  return divisor;
}

export function checkedInt64(value: bigint, operation: string): bigint {
  if (!fitsInt64(value)) throw outOfRange(`INT64 overflow in ${operation}`);
  return value;
}

export function checkedNumeric(value: bigint, operation: string): bigint {
  if (!fitsNumeric(value)) throw outOfRange(`NUMERIC overflow in ${operation}`);
  return value;
}

function onInt64(symbol: string, compute: (a: bigint, b: bigint) => bigint): ScalarOverload {
  return overload([int64, int64], int64, (a, b) => {
    const result = compute(a, b);
    if (!fitsInt64(result)) throw outOfRange(`INT64 overflow: ${a} ${symbol} ${b}`);
    return result;
  });
}

function onNumeric(symbol: string, compute: (a: bigint, b: bigint) => bigint): ScalarOverload {
  return overload([numeric, numeric], numeric, (a, b) => {
    const result = compute(a, b);
    if (!fitsNumeric(result)) throw outOfRange(`NUMERIC overflow: ${formatNumeric(a)} ${symbol} ${formatNumeric(b)}`);
    return result;
  });
}

function onFloat64(symbol: string, compute: (a: number, b: number) => number): ScalarOverload {
  return overload([float64, float64], float64, (a, b) => {
    const result = compute(a, b);
    if (!Number.isFinite(result) && Number.isFinite(a) && Number.isFinite(b)) {
      throw outOfRange(`FLOAT64 overflow: ${a} ${symbol} ${b}`);
    }
    return result;
  });
}

const ADD = [onInt64('+', (a, b) => a + b), onFloat64('+', (a, b) => a + b), onNumeric('+', (a, b) => a + b)];
const SUBTRACT = [onInt64('-', (a, b) => a - b), onFloat64('-', (a, b) => a - b), onNumeric('-', (a, b) => a - b)];
const MULTIPLY = [
  onInt64('*', (a, b) => a * b),
  onFloat64('*', (a, b) => a * b),
  onNumeric('*', (a, b) => roundedDivide(a * b, NUMERIC_ONE)),
];
const DIVIDE = [
  onFloat64('/', (a, b) => a / nonZero(b)),
  onNumeric('/', (a, b) => roundedDivide(a * NUMERIC_ONE, nonZero(b))),
];
const NEGATE = [
  overload([int64], int64, (x) => checkedInt64(-x, 'a negation')),
  overload([float64], float64, (x) => -x),
  overload([float32], float32, (x) => -x),
  overload([numeric], numeric, (x) => -x),
];
const UNARY_PLUS = [int64, float64, float32, numeric].map((slot) =>
  overload<[typeof slot], bigint | number>([slot], slot, (x) => x),
);

function safe(overloads: readonly ScalarOverload[]): ScalarOverload[] {
  return overloads.map((unsafe) => ({ ...unsafe, bind: (call) => nullOnError(unsafe.bind(call)) }));
}

export const ARITHMETIC_OPERATORS = {
  '+': [...ADD, ...UNARY_PLUS],
  '-': [...SUBTRACT, ...NEGATE],
  '*': MULTIPLY,
  '/': DIVIDE,
} satisfies FunctionTable;

export const ARITHMETIC_FUNCTIONS: FunctionTable = {
  SAFE_ADD: safe(ADD),
  SAFE_SUBTRACT: safe(SUBTRACT),
  SAFE_MULTIPLY: safe(MULTIPLY),
  SAFE_DIVIDE: safe(DIVIDE),
  SAFE_NEGATE: safe(NEGATE),
  DIV: [onInt64('/', (a, b) => a / nonZero(b)), onNumeric('/', (a, b) => (a / nonZero(b)) * NUMERIC_ONE)],
  MOD: [onInt64('%', (a, b) => a % nonZero(b)), onNumeric('%', (a, b) => a % nonZero(b))],
  IEEE_DIVIDE: [
    overload([float64, float64], float64, (a, b) => a / b),
    overload([float32, float32], float32, (a, b) => Math.fround(a / b)),
  ],
};
