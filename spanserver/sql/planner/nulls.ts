import { type Expr, isCallOf } from '../plan/expr.js';
import { operandsOf } from '../plan/traverse.js';

/** Each gives NULL when any operand is NULL. */
const STRICT_CALLS = new Set(['=', '!=', '<', '<=', '>', '>=', 'LIKE', 'STARTS_WITH', 'NOT', '+', '-', '*', '/']);

function becomesNull(expr: Expr, nulls: ReadonlySet<number>): boolean {
  if (expr.kind === 'variable') return nulls.has(expr.id);
  const isStrict = expr.kind === 'cast' || (expr.kind === 'call' && STRICT_CALLS.has(expr.callee.name));
  return isStrict && operandsOf(expr).some((operand) => becomesNull(operand, nulls));
}

/** Whether `condition` is sure not to hold when the variables in `nulls` are all NULL. */
export function rejectsNulls(condition: Expr, nulls: ReadonlySet<number>): boolean {
  const operands = operandsOf(condition);
  const isNull = (expr: Expr | undefined): boolean => expr !== undefined && becomesNull(expr, nulls);
  const [first] = operands;
  if (condition.kind === 'and') return operands.some((operand) => rejectsNulls(operand, nulls));
  if (condition.kind === 'or') return operands.every((operand) => rejectsNulls(operand, nulls));
  if (condition.kind === 'in' && first?.kind === 'list') return first.operands.some(isNull);
  if (condition.kind === 'in' || isCallOf(condition, 'BETWEEN')) return isNull(first);
  if (first && isCallOf(condition, 'NOT') && isCallOf(first, 'IS NULL')) return isNull(operandsOf(first)[0]);
  return isNull(condition);
}
