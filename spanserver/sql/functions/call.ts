/** What the analyzer tells about a call, and what it gets back. `index.ts` explains their use. */
import type { SqlType, Value } from '../../schema/values/types.js';

/** What an expression is decides which types it can take without a cast. */
export type Origin =
  /** Anything computed, and any literal with a spelled-out type: `DATE '2024-01-01'`, `CAST(1 AS INT64)`. */
  | 'expression'
  /** `1`, `-1.5` or `'text'`. */
  | 'literal'
  /** A parameter with a declared type. */
  | 'parameter'
  /** A bare NULL, a parameter without a type, or a call of ERROR. Give it the type INT64; it takes any. */
  | 'untyped'
  /** A bare `[]`. Give it the type ARRAY<INT64>; it takes any array type. */
  | 'empty-array';

export interface Operand {
  readonly type: SqlType;
  readonly origin: Origin;
  /** For a struct constructor, so that `(1, NULL)` coerces field by field. */
  readonly fields?: readonly Operand[] | undefined;
}

export type Argument =
  /** `name` is that of `name => value`. */
  | (Operand & { readonly kind: 'value'; readonly name?: string | undefined })
  /** A date part or a normalization mode. Its value at run time is the word as an upper-case STRING. */
  | { readonly kind: 'word'; readonly word: string }
  /**
   * The body has been analyzed with its parameters bound to an element of the first argument and that element's
   * offset. Its value at run time is the array of the body's results, one for each element.
   */
  | { readonly kind: 'lambda'; readonly parameterCount: number; readonly bodyType: SqlType };

export interface EvaluationContext {
  /** Nanoseconds since 1970, the same throughout a statement. */
  readonly currentTimestamp: bigint;
  /** Uniform in [0, 1). */
  random(): number;
}

/** `stable` depends on the statement's timestamp. Only an `immutable` call may be folded into a cached plan. */
export type Volatility = 'immutable' | 'stable' | 'volatile';

interface Resolved {
  /** The type to cast each argument to, in the order written. STRING for a word; an ARRAY for a lambda. */
  readonly argumentTypes: readonly SqlType[];
  readonly resultType: SqlType;
}

export interface ScalarCall extends Resolved {
  readonly volatility: Volatility;
  /** Takes the arguments in the order written, NULLs included. It neither changes nor keeps the list. */
  readonly evaluate: (values: readonly Value[], context: EvaluationContext) => Value;
}

/** One group's running aggregate. It deals with NULLs itself. */
export interface Accumulator {
  /** Takes one row's arguments. It neither changes nor keeps the list. */
  add(values: readonly Value[]): void;
  /** The state so far, as plain data for msgpack. */
  partial(): Value;
  /** Adds the rows behind another accumulator's `partial()`, as if they came after its own. */
  merge(partial: Value): void;
  result(): Value;
}

export interface AggregateCall extends Resolved {
  /** Whether it keeps its input, so that memory grows and ORDER BY and LIMIT have a meaning inside the call. */
  readonly collects: boolean;
  readonly createAccumulator: () => Accumulator;
}

export interface ScalarFunction {
  readonly kind: 'scalar';
  readonly name: string;
  /** Whether a bare identifier at this position, from 0, is a `word` and not a column. */
  takesWordAt(position: number): boolean;
  /** Throws INVALID_ARGUMENT, with the signatures there are, when none fits. */
  resolve(args: readonly Argument[]): ScalarCall;
}

export interface AggregateFunction {
  readonly kind: 'aggregate';
  readonly name: string;
  /** `COUNT(*)` has no arguments. */
  resolve(args: readonly Argument[]): AggregateCall;
}

export type SqlFunction = ScalarFunction | AggregateFunction;
