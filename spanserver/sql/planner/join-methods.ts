import { arrayOf, BOOL, structOf } from '../../schema/values/types.js';
import { conjunction, conjunctsOf, type Expr } from '../plan/expr.js';
import { columnsOf, idsOf, type Join, type JoinKey, type Plan } from '../plan/plan.js';
import type { AnalyzedStatement } from '../plan/statement.js';
import { correlationsOf, expressionsOf, isPortable } from '../plan/traverse.js';
import { type Demand, narrowed, neededBy, type Planned } from './demand.js';
import { estimateLookup, estimateRows } from './estimates.js';
import { partition, pushFilters } from './filters.js';
import { splitJoinKeys } from './join-keys.js';

export interface InputPlanner {
  readonly newVariable: AnalyzedStatement['newVariable'];
  plan(plan: Plan, demand: Demand): Planned;
}

export function planJoin(planner: InputPlanner, unplanned: Join, demand: Demand): Planned {
  const join = chooseMethod(planner, unplanned, demand);
  const { method, type } = join;
  const keepsLeftOrder =
    type !== 'full' && (method.kind === 'apply' || method.build === 'right' || type === 'semi' || type === 'anti');
  const needed = neededBy([...expressionsOf(join), ...correlationsOf({ plan: join.right })], demand.needed);
  const own = conjunctsOf(unplanned.condition);
  const left = planner.plan(join.left, {
    needed,
    order: keepsLeftOrder ? demand.order : undefined,
    expected: keepsLeftOrder || (method.kind === 'lookup' && !demand.order?.length) ? demand.expected : undefined,
    enforced: type === 'full' ? [] : [...(demand.enforced ?? []), ...(type === 'inner' || type === 'semi' ? own : [])],
  });
  const right = planner.plan(join.right, {
    needed,
    enforced: type === 'full' ? [] : [...own, ...(type === 'inner' ? (demand.enforced ?? []) : [])],
    probe:
      method.kind === 'lookup'
        ? { kind: 'in', type: BOOL, operands: [rightKeyOf(method.keys), method.probe] }
        : undefined,
  });
  // One row is in any order, but the rows that it joins with need not be.
  const leftIds = idsOf(columnsOf(unplanned.left));
  const ordered = keepsLeftOrder && left.ordered && (demand.order ?? []).every(({ id }) => leftIds.has(id));
  return { plan: { ...join, left: narrowed(left.plan, needed), right: narrowed(right.plan, needed) }, ordered };
}

function rightKeyOf(keys: readonly JoinKey[]): Expr {
  const operands = keys.map(({ right }) => right);
  return { kind: 'list', type: structOf(operands.map(({ type }) => ({ name: '', type }))), operands };
}

function chooseMethod(planner: InputPlanner, join: Join, demand: Demand): Join {
  if (join.method.kind === 'apply') return join;
  const { left, right, hints } = join;
  const conditions = conjunctsOf(join.condition);
  const { keys, rest } = splitJoinKeys(conditions, idsOf(columnsOf(left)), idsOf(columnsOf(right)));
  const condition = conjunction(rest);
  const mayLookUp = join.type !== 'full' && hints.method !== 'hash';

  const equalities = conditions.filter((conjunct) => !rest.includes(conjunct));
  const rowsPerKey = mayLookUp ? estimateLookup(right, equalities) : undefined;
  if (rowsPerKey !== undefined) {
    // Holding the right rows keeps the left order. Where there may be many, they stream past the held left ones.
    const build = rowsPerKey === 1 || (demand.expected && demand.order?.length) ? 'right' : 'left';
    const probe = planner.newVariable('batch', arrayOf(rightKeyOf(keys).type));
    return { ...join, condition, method: { kind: 'lookup', keys, build, probe } };
  }
  if (
    mayLookUp &&
    (hints.method === 'lookup' || (keys.length === 0 && estimateLookup(right, conditions) !== undefined))
  ) {
    const [pushed, kept] = partition(conditions, isPortable);
    return { ...join, right: pushFilters(right, pushed), condition: conjunction(kept), method: { kind: 'apply' } };
  }
  const build = hints.build ?? (estimateRows(left) < estimateRows(right) ? 'left' : 'right');
  return { ...join, condition, method: { kind: 'hash', keys, build } };
}
