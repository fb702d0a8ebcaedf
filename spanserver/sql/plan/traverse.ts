/** Walking and rewriting expressions and plans. */
import type { Binding, Expr, ExprOf, Variable } from './expr.js';
import {
  type AggregateCall,
  columnsOf,
  type JoinMethod,
  type Output,
  type Plan,
  type RowLimit,
  type SortKey,
} from './plan.js';

type Rewrite<T> = (node: T) => T;

export function operandsOf(expr: Expr): readonly Expr[] {
  return 'operands' in expr ? expr.operands : [];
}

export function mapOperands(expr: Expr, rewrite: (operand: Expr, index: number) => Expr): Expr {
  return 'operands' in expr ? ({ ...expr, operands: expr.operands.map(rewrite) } as Expr) : expr;
}

/** Does not look inside subqueries. */
export function someNode(expr: Expr, test: (node: Expr) => boolean): boolean {
  return test(expr) || operandsOf(expr).some((operand) => someNode(operand, test));
}

export function subqueriesOf(expr: Expr): ExprOf<'subquery'>[] {
  return expr.kind === 'subquery' ? [expr] : operandsOf(expr).flatMap(subqueriesOf);
}

/** Two evaluations for the same row may differ. */
export function isVolatile(expr: Expr): boolean {
  return someNode(
    expr,
    (node) =>
      node.kind === 'sequence' ||
      (node.kind === 'subquery' && node.volatile) ||
      (node.kind === 'call' && node.volatility === 'volatile'),
  );
}

/** It reads data, or loops for long enough that it must let other work run. */
export function mayWait(expr: Expr): boolean {
  return someNode(expr, ({ kind }) => kind === 'subquery' || kind === 'sequence' || kind === 'map');
}

/** Any server can evaluate it at once, and all get the same answer. */
export function isPortable(expr: Expr): boolean {
  return !mayWait(expr) && !isVolatile(expr);
}

export function mapInputs(plan: Plan, rewrite: Rewrite<Plan>): Plan {
  if (plan.kind === 'join') return { ...plan, left: rewrite(plan.left), right: rewrite(plan.right) };
  if (plan.kind === 'set-operation')
    return { ...plan, inputs: plan.inputs.map((input) => ({ ...input, plan: rewrite(input.plan) })) };
  return 'input' in plan ? { ...plan, input: rewrite(plan.input) } : plan;
}

/** Rewrites the expressions that one operator holds itself. */
export function mapExpressions(plan: Plan, rewrite: Rewrite<Expr>): Plan {
  const binding = (old: Binding): Binding => ({ ...old, value: rewrite(old.value) });
  const limit = ({ count, offset }: RowLimit): RowLimit => ({
    count: rewrite(count),
    offset: offset && rewrite(offset),
  });
  const sortKey = (key: SortKey): SortKey => ({ ...key, value: rewrite(key.value) });
  const call = (old: AggregateCall): AggregateCall => ({
    ...old,
    operands: old.operands.map(rewrite),
    having: old.having && { ...old.having, value: rewrite(old.having.value) },
    orderBy: old.orderBy.map(sortKey),
  });
  const method = (old: JoinMethod): JoinMethod =>
    old.kind === 'apply'
      ? old
      : { ...old, keys: old.keys.map(({ left, right }) => ({ left: rewrite(left), right: rewrite(right) })) };

  switch (plan.kind) {
    case 'scan':
      return {
        ...plan,
        seek: plan.seek && { ...plan.seek, values: plan.seek.values.map(rewrite) },
        filter: plan.filter && rewrite(plan.filter),
      };
    case 'unnest':
      return { ...plan, array: rewrite(plan.array) };
    case 'filter':
      return { ...plan, condition: rewrite(plan.condition) };
    case 'compute':
      return { ...plan, bindings: plan.bindings.map(binding) };
    case 'join':
      return { ...plan, condition: plan.condition && rewrite(plan.condition), method: method(plan.method) };
    case 'aggregate':
      return { ...plan, keys: plan.keys.map(binding), calls: plan.calls.map(call) };
    case 'sort':
      return { ...plan, keys: plan.keys.map(sortKey) };
    case 'limit':
      return { ...plan, limit: limit(plan.limit) };
    case 'unit':
    case 'virtual':
    case 'named':
    case 'fetch':
    case 'project':
    case 'sample':
    case 'set-operation':
      return plan;
  }
}

function collect<T>(plan: Plan, map: (plan: Plan, rewrite: Rewrite<T>) => Plan): T[] {
  const found: T[] = [];
  map(plan, (node) => {
    found.push(node);
    return node;
  });
  return found;
}

export const inputsOf = (plan: Plan): Plan[] => collect(plan, mapInputs);
export const expressionsOf = (plan: Plan): Expr[] => collect(plan, mapExpressions);

/** Puts `replacement(node)` wherever that is defined, outermost first and inside subqueries too. */
export function replaceNodes(expr: Expr, replacement: (node: Expr) => Expr | undefined): Expr {
  const inExpr = (node: Expr): Expr =>
    replacement(node) ??
    (node.kind === 'subquery'
      ? { ...node, query: { ...node.query, plan: inPlan(node.query.plan) } }
      : mapOperands(node, inExpr));
  const inPlan = (plan: Plan): Plan => mapExpressions(mapInputs(plan, inPlan), inExpr);
  return inExpr(expr);
}

/** The variables that some expressions use and do not bind themselves. */
export function freeVariables(...exprs: readonly Expr[]): Variable[] {
  const free = new Map<number, Variable>();
  const visit = (expr: Expr): void => {
    if (expr.kind === 'variable') free.set(expr.id, expr);
    if (expr.kind === 'subquery') correlationsOf(expr.query).forEach(visit);
    operandsOf(expr).forEach(visit);
    if (expr.kind === 'let') free.delete(expr.variable.id);
    if (expr.kind === 'map') for (const { id } of [expr.element, expr.offset]) free.delete(id);
  };
  exprs.forEach(visit);
  return [...free.values()];
}

export function usesAny(expr: Expr, ids: ReadonlySet<number>): boolean {
  return freeVariables(expr).some(({ id }) => ids.has(id));
}

/** Without it, nested subqueries would be walked once for each level above them. */
const knownCorrelations = new WeakMap<Plan, readonly Variable[]>();

/** The variables that a plan takes from the queries around it. */
export function correlationsOf({ plan }: Pick<Output, 'plan'>): readonly Variable[] {
  const known = knownCorrelations.get(plan);
  if (known) return known;
  const inputs = inputsOf(plan);
  const own = plan.kind === 'scan' || plan.kind === 'compute' ? columnsOf(plan) : inputs.flatMap(columnsOf);
  const bound = new Set(own.map(({ id }) => id));
  if (plan.kind === 'join' && plan.method.kind === 'lookup') bound.add(plan.method.probe.id);
  const used = freeVariables(...expressionsOf(plan), ...inputs.flatMap((input) => correlationsOf({ plan: input })));
  const correlations = used.filter(({ id }) => !bound.has(id));
  knownCorrelations.set(plan, correlations);
  return correlations;
}
