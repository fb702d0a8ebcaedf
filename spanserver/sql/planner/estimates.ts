/** Guesses at row counts, good only for telling few rows from many. */
import { conjunctsOf, type Expr } from '../plan/expr.js';
import type { Plan, Scan } from '../plan/plan.js';
import { estimateRowsRead } from './access-paths.js';

const FILTER_SELECTIVITY = 0.5;
const ARRAY_ROWS = 10;
const SMALL_RESULT_ROWS = 100;
const JOIN_FAN_OUT = 2;

/** The scan under a plan that only filters it and adds columns, with those filters. */
function underlyingScan(plan: Plan): { scan: Scan; conditions: Expr[] } | undefined {
  if (plan.kind === 'scan') return { scan: plan, conditions: [] };
  if (plan.kind !== 'filter' && plan.kind !== 'compute') return undefined;
  const found = underlyingScan(plan.input);
  if (plan.kind === 'filter') found?.conditions.push(...conjunctsOf(plan.condition));
  return found;
}

/** The rows read for each outer row, if `conditions` on that row let `plan` seek better than it can alone. */
export function estimateLookup(plan: Plan, conditions: readonly Expr[]): number | undefined {
  const found = conditions.length > 0 ? underlyingScan(plan) : undefined;
  if (!found) return undefined;
  const rows = estimateRowsRead(found.scan, [...found.conditions, ...conditions]);
  return rows < estimateRowsRead(found.scan, found.conditions) ? rows : undefined;
}

export function estimateRows(plan: Plan): number {
  switch (plan.kind) {
    case 'unit':
      return 1;
    case 'scan':
      return estimateRowsRead(plan, []);
    case 'filter': {
      const { input, condition } = plan;
      const rows = input.kind === 'scan' ? estimateRowsRead(input, conjunctsOf(condition)) : estimateRows(input);
      return Math.max(1, rows * FILTER_SELECTIVITY);
    }
    case 'unnest':
      return ARRAY_ROWS;
    case 'virtual':
    case 'named':
    case 'limit':
      return SMALL_RESULT_ROWS;
    case 'aggregate':
      return plan.keys.length === 0 ? 1 : estimateRows(plan.input) * FILTER_SELECTIVITY;
    case 'join':
      if (plan.type === 'semi' || plan.type === 'anti') return estimateRows(plan.left);
      return estimateRows(plan.left) * (plan.condition ? JOIN_FAN_OUT : estimateRows(plan.right));
    case 'set-operation':
      return plan.inputs.reduce((rows, input) => rows + estimateRows(input.plan), 0);
    case 'fetch':
    case 'project':
    case 'compute':
    case 'sort':
    case 'sample':
      return estimateRows(plan.input);
  }
}
