/**
 * Rewrites an analyzed plan in three passes: conditions go down, inner joins are ordered, and then, from the top,
 * each operator tells its inputs which columns and what order it wants, and picks its method.
 */
import { INT64 } from '../../schema/values/types.js';
import { conjunctsOf, constant, type Expr } from '../plan/expr.js';
import {
  type Aggregate,
  type AggregateCall,
  idsOf,
  type NamedQuery,
  type Output,
  type Plan,
  type PlanOf,
  type RowLimit,
} from '../plan/plan.js';
import { type AnalyzedStatement, isExpr, type StatementBody } from '../plan/statement.js';
import { expressionsOf, freeVariables, isPortable, mapExpressions, replaceNodes } from '../plan/traverse.js';
import { planScan } from './access-paths.js';
import { type Demand, narrowed, neededBy, type OrderedColumn, type Planned } from './demand.js';
import { pushFilters } from './filters.js';
import { type InputPlanner, planJoin } from './join-methods.js';
import { orderJoins } from './join-order.js';

const firstRows = (count: bigint): RowLimit => ({ count: constant(INT64, count), offset: undefined });
/** A scalar subquery looks for a second row, which is an error. */
const ROWS_TAKEN = { exists: firstRows(1n), scalar: firstRows(2n), array: undefined };

/** Their partial results are small, and merge to the same answer wherever the pages were cut. */
const MERGEABLE_AGGREGATES = new Set([
  'COUNT',
  'COUNTIF',
  'MIN',
  'MAX',
  'ANY_VALUE',
  'LOGICAL_AND',
  'LOGICAL_OR',
  'BIT_AND',
  'BIT_OR',
  'BIT_XOR',
  'SUM',
  'AVG',
]);

export function planStatement({ body, newVariable }: AnalyzedStatement): StatementBody {
  const planner = new Planner(newVariable);
  const source = planner.planOutput(body.source);
  if (body.kind === 'query') return { ...body, source };
  const { rows, returning } = body;
  return {
    ...body,
    source,
    rows: rows.map((row) => row.map((value) => (isExpr(value) ? planner.planSubqueries(value) : value))),
    returning: returning && { ...returning, values: returning.values.map(planner.planSubqueries) },
  };
}

class Planner implements InputPlanner {
  private readonly namedQueries = new Map<NamedQuery, NamedQuery>();

  constructor(readonly newVariable: InputPlanner['newVariable']) {}

  planOutput({ plan, columns }: Output, expected?: RowLimit): Output {
    return { plan: this.plan(orderJoins(pushFilters(plan)), { needed: idsOf(columns), expected }).plan, columns };
  }

  readonly planSubqueries = (expr: Expr): Expr =>
    replaceNodes(expr, (node) =>
      node.kind === 'subquery' ? { ...node, query: this.planOutput(node.query, ROWS_TAKEN[node.mode]) } : undefined,
    );

  plan(unplanned: Plan, demand: Demand): Planned {
    const plan = mapExpressions(withoutUnneeded(unplanned, demand.needed), this.planSubqueries);
    const needed = neededBy(expressionsOf(plan), demand.needed);
    switch (plan.kind) {
      case 'scan':
        return planScan(plan, [], demand);
      case 'filter':
        return plan.input.kind === 'scan'
          ? planScan(plan.input, conjunctsOf(plan.condition), demand)
          : this.over(plan, { ...demand, needed, enforced: [...(demand.enforced ?? []), plan.condition] });
      case 'compute':
        return plan.bindings.length > 0 ? this.over(plan, { ...demand, needed }) : this.plan(plan.input, demand);
      case 'limit':
        return unordered(this.over(plan, { needed, expected: plan.limit }).plan);
      case 'sample':
      case 'fetch':
      case 'project':
        return unordered(this.over(plan, { needed }).plan);
      case 'sort':
        return unordered(this.planSort(plan, needed));
      case 'aggregate':
        return this.planAggregate(plan, demand);
      case 'join':
        return planJoin(this, plan, demand);
      case 'set-operation': {
        const expected = plan.operator === 'UNION' && !demand.order?.length ? demand.expected : undefined;
        const inputs = plan.inputs.map(({ plan: input, columns }) => ({
          plan: this.plan(input, { needed: idsOf(columns), expected }).plan,
          columns,
        }));
        return unordered({ ...plan, inputs });
      }
      case 'named':
        return unordered({ ...plan, query: this.planNamed(plan.query) });
      case 'unit':
      case 'virtual':
      case 'unnest':
        return unordered(plan);
    }
  }

  private over(plan: Extract<Plan, { input: Plan }>, demand: Demand): Planned {
    const { plan: input, ordered } = this.plan(plan.input, demand);
    return { plan: { ...plan, input }, ordered };
  }

  private planNamed(query: NamedQuery): NamedQuery {
    const planned = this.namedQueries.get(query) ?? { ...query, ...this.planOutput(query) };
    this.namedQueries.set(query, planned);
    return planned;
  }

  private planSort(sort: PlanOf<'sort'>, needed: ReadonlySet<number>): Plan {
    const order = sort.keys.flatMap(({ value, descending, nullsFirst, collation }) =>
      value.kind === 'variable' && nullsFirst !== descending && !collation ? [{ id: value.id, descending }] : [],
    );
    const isKeyOrder = order.length === sort.keys.length;
    const input = this.plan(sort.input, isKeyOrder ? { needed, order, expected: sort.keep } : { needed });
    return isKeyOrder && input.ordered ? input.plan : { ...sort, input: narrowed(input.plan, needed) };
  }

  private planAggregate(aggregate: Aggregate, demand: Demand): Planned {
    const exprs = expressionsOf(aggregate);
    const keyIds = aggregate.keys.flatMap(({ variable, value }) => (value === variable ? [variable.id] : []));
    const canStream = keyIds.length > 0 && keyIds.length === aggregate.keys.length;
    const wanted = demand.order ?? [];
    const servesOrder = canStream && wanted.every(({ id }) => keyIds.includes(id));
    const grouping = keyIds.map((id): OrderedColumn => ({ id, descending: undefined }));
    const { plan: input, ordered } = this.plan(aggregate.input, {
      needed: neededBy(exprs),
      order: canStream ? [...(servesOrder ? wanted : []), ...grouping] : undefined,
    });
    const partial = input.kind === 'scan' && exprs.every(isPortable) && aggregate.calls.every(isMergeable);
    return { plan: { ...aggregate, input, streaming: canStream && ordered, partial }, ordered: servesOrder && ordered };
  }
}

function unordered(plan: Plan): Planned {
  return { plan, ordered: false };
}

function isMergeable({ callee: { name }, operands, distinct, having }: AggregateCall): boolean {
  const addsFloats = (name === 'SUM' || name === 'AVG') && operands.some(({ type }) => type.kind.startsWith('FLOAT'));
  return MERGEABLE_AGGREGATES.has(name) && !addsFloats && !distinct && !having;
}

/** Drops the columns that an operator computes for nobody. */
function withoutUnneeded(plan: Plan, needed: ReadonlySet<number>): Plan {
  if (plan.kind === 'aggregate')
    return { ...plan, calls: plan.calls.filter(({ variable }) => needed.has(variable.id)) };
  if (plan.kind !== 'compute') return plan;
  const used = new Set(needed);
  for (const { variable, value } of plan.bindings.toReversed()) {
    if (used.has(variable.id)) for (const { id } of freeVariables(value)) used.add(id);
  }
  return { ...plan, bindings: plan.bindings.filter(({ variable }) => used.has(variable.id)) };
}
