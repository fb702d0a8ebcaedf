/** Moves each condition as far down the plan as it can go, so that scans can seek by it and joins see fewer rows. */
import { conjunction, conjunctsOf, type Expr, isCallOf, type Variable } from '../plan/expr.js';
import { columnsOf, filtered, idsOf, type Join, NESTED_LOOP, type Plan, type SetOperation } from '../plan/plan.js';
import {
  correlationsOf,
  isPortable,
  isVolatile,
  mapInputs,
  operandsOf,
  replaceNodes,
  usesAny,
} from '../plan/traverse.js';
import { splitJoinKeys } from './join-keys.js';
import { rejectsNulls } from './nulls.js';

export function partition<T>(items: readonly T[], test: (item: T) => boolean): [passed: T[], failed: T[]] {
  const halves: [T[], T[]] = [[], []];
  for (const item of items) halves[test(item) ? 0 : 1].push(item);
  return halves;
}

/** `conditions` apply to the plan's rows, and none of them is volatile. */
export function pushFilters(plan: Plan, conditions: readonly Expr[] = []): Plan {
  switch (plan.kind) {
    case 'filter': {
      const [volatile, steady] = partition(conjunctsOf(plan.condition), isVolatile);
      return filtered(pushWithSemiJoins(plan.input, [...steady, ...conditions]), volatile);
    }
    case 'compute':
      return pushPast(plan, conditions, plan.bindings);
    case 'sort':
      return plan.keep ? stopAt(plan, conditions) : pushPast(plan, conditions, []);
    case 'aggregate': {
      const computedKeys = plan.keys.filter(
        ({ variable, value }) => value.kind !== 'variable' || value.id !== variable.id,
      );
      return plan.keys.length === 0
        ? stopAt(plan, conditions)
        : pushPast(plan, conditions, [...computedKeys, ...plan.calls]);
    }
    case 'named':
      return plan.query.materialized ? filtered(plan, conditions) : pushFilters(plan.query.plan, conditions);
    case 'join':
      return pushIntoJoin(plan, conditions);
    case 'set-operation':
      return pushIntoInputs(plan, conditions);
    default:
      return stopAt(plan, conditions);
  }
}

function stopAt(plan: Plan, conditions: readonly Expr[]): Plan {
  return filtered(
    mapInputs(plan, (input) => pushFilters(input)),
    conditions,
  );
}

function pushPast(plan: Plan, conditions: readonly Expr[], made: readonly { readonly variable: Variable }[]): Plan {
  const ids = idsOf(made.map(({ variable }) => variable));
  const [above, below] = partition(conditions, (condition) => usesAny(condition, ids));
  return filtered(
    mapInputs(plan, (input) => pushFilters(input, below)),
    above,
  );
}

function pushIntoInputs(plan: SetOperation, conditions: readonly Expr[]): Plan {
  const [below, above] = partition(conditions, isPortable);
  const positions = new Map(plan.columns.map(({ id }, position) => [id, position]));
  const inputs = plan.inputs.map(({ plan: input, columns }) => {
    const rename = (node: Expr): Expr | undefined =>
      node.kind === 'variable' ? columns[positions.get(node.id) ?? -1] : undefined;
    const renamed = below.map((condition) => replaceNodes(condition, rename));
    return { plan: pushFilters(input, renamed), columns };
  });
  return filtered({ ...plan, inputs }, above);
}

function pushIntoJoin(join: Join, conditions: readonly Expr[]): Plan {
  if (join.type === 'full') return stopAt(join, conditions);
  const leftIds = idsOf(columnsOf(join.left));
  const rightIds = idsOf(columnsOf(join.right));
  // A condition that drops the padded rows makes an outer join an inner one.
  const isInner = join.type === 'inner' || conditions.some((condition) => rejectsNulls(condition, rightIds));
  const own = conjunctsOf(join.condition);
  const [toLeft, others] = partition(
    isInner ? [...own, ...conditions] : conditions,
    (condition) => !usesAny(condition, rightIds) && !isVolatile(condition),
  );
  const [toRight, kept] = partition(
    isInner ? others : own,
    (condition) => !usesAny(condition, leftIds) && !isVolatile(condition),
  );
  const pushed: Join = {
    ...join,
    type: isInner ? 'inner' : join.type,
    left: pushFilters(join.left, toLeft),
    right: pushFilters(join.right, toRight),
    condition: conjunction(kept),
  };
  return filtered(pushed, isInner ? [] : others);
}

/** As a join, EXISTS is answered for many rows by one read. */
function pushWithSemiJoins(input: Plan, conditions: readonly Expr[]): Plan {
  const ids = idsOf(columnsOf(input));
  const joins = conditions.map((condition) => asSemiJoin(condition, ids));
  const plain = conditions.filter((_, i) => !joins[i]);
  return joins.reduce<Plan>((left, join) => (join ? { ...join, left } : left), pushFilters(input, plain));
}

function asSemiJoin(condition: Expr, outerIds: ReadonlySet<number>): Omit<Join, 'left'> | undefined {
  const negated = isCallOf(condition, 'NOT');
  const test = negated ? operandsOf(condition)[0] : condition;
  if (test?.kind !== 'subquery' || test.mode !== 'exists') return undefined;
  let { plan } = test.query;
  while (plan.kind === 'compute') plan = plan.input;
  if (plan.kind !== 'filter' || correlationsOf({ plan: plan.input }).some(({ id }) => outerIds.has(id)))
    return undefined;
  const [linking, own] = partition(conjunctsOf(plan.condition), (conjunct) => usesAny(conjunct, outerIds));
  if (splitJoinKeys(linking, outerIds, idsOf(columnsOf(plan.input))).keys.length === 0) return undefined;
  const right = pushWithSemiJoins(plan.input, own);
  const type = negated ? 'anti' : 'semi';
  return { kind: 'join', type, right, condition: conjunction(linking), method: NESTED_LOOP, hints: {} };
}
