/**
 * GoogleSQL's functions, operators and casts, as the analyzer sees them.
 *
 *     const call = operator('+').resolve([left, right]);   // or findFunction('SUBSTR')
 *     // ...cast each argument to call.argumentTypes[i] with castFunction, then for each row:
 *     call.evaluate([leftValue, rightValue], context);
 *
 * Resolving throws INVALID_ARGUMENT and evaluating throws OUT_OF_RANGE. Special syntax maps to plain calls:
 *
 * | SQL | Call |
 * |---|---|
 * | `DATE_ADD(d, INTERVAL n DAY)`, or wherever `takesWordAt` the next position | two arguments: `n` and the word |
 * | `INTERVAL n DAY` elsewhere; `INTERVAL '1-2' YEAR TO MONTH` | `operator('INTERVAL')` of `n`, word, and the last word if any |
 * | `EXTRACT(part FROM x AT TIME ZONE z)` | `findFunction('EXTRACT')` of word, `x`, and `z` if given |
 * | `-x`, `+x`; `a <> b` | `operator('-')`, `operator('+')` of one argument; `operator('!=')` |
 * | `a[i]`, `j['key']`, `j.key`; `a[OFFSET(i)]` | `operator('[]')`; `operator('OFFSET')` |
 * | `NOT LIKE`, `NOT BETWEEN`, `IS NOT ...` | `operator('NOT')` around the positive form |
 * | `SAFE.F(...)`, `SAFE_CAST` | `nullOnError(call.evaluate)`, `nullOnError(castFunction(from, to))` |
 *
 * A JSON literal is `normalizeJson(text, 'exact')`; other typed literals are casts from STRING.
 *
 * Forms that evaluate their arguments lazily (AND, OR, CASE, IF, IFNULL, COALESCE, IN, IFERROR) and those that need
 * the transaction (PENDING_COMMIT_TIMESTAMP, sequences) belong to the analyzer.
 */
export type {
  Accumulator,
  AggregateCall,
  AggregateFunction,
  Argument,
  EvaluationContext,
  Operand,
  Origin,
  ScalarCall,
  ScalarFunction,
  SqlFunction,
  Volatility,
} from './call.js';
export { canCast, castFunction } from './casts.js';
export { findFunction, type OperatorName, operator } from './catalog.js';
export { canCoerce, commonSupertype } from './coercion.js';
export { isSuppressible, nullOnError } from './evaluator.js';
export { checkArrayLength } from './limits.js';
