/** Orders each run of inner joins, greedily, so that few rows come first and later tables can be looked up. */
import { conjunction, conjunctsOf, type Expr } from '../plan/expr.js';
import { columnsOf, type Join, NESTED_LOOP, type Plan } from '../plan/plan.js';
import { freeVariables, mapInputs } from '../plan/traverse.js';
import { estimateLookup, estimateRows } from './estimates.js';

/** With more inputs than this, only the smallest is tried as the first. */
const MAX_INPUTS_FOR_EVERY_START = 6;

interface Input {
  readonly plan: Plan;
  readonly rows: number;
}

interface Link {
  readonly condition: Expr;
  /** Those whose columns it uses. */
  readonly inputs: readonly Input[];
}

/** Some of the inputs, joined. */
interface Prefix {
  readonly plan: Plan;
  readonly inputs: readonly Input[];
  readonly rows: number;
  readonly cost: number;
}

function isMovable(plan: Plan): plan is Join {
  if (plan.kind !== 'join' || plan.type !== 'inner' || plan.method.kind === 'apply') return false;
  return !plan.hints.keepOrder && !plan.hints.method && !plan.hints.build;
}

export function orderJoins(plan: Plan): Plan {
  if (!isMovable(plan)) return mapInputs(plan, orderJoins);
  const inputs: Input[] = [];
  const conditions: Expr[] = [];
  const flatten = (part: Plan): void => {
    if (isMovable(part)) {
      flatten(part.left);
      flatten(part.right);
      conditions.push(...conjunctsOf(part.condition));
    } else inputs.push({ plan: orderJoins(part), rows: estimateRows(part) });
  };
  flatten(plan);
  const owners = new Map(inputs.flatMap((input) => columnsOf(input.plan).map(({ id }) => [id, input] as const)));
  const links = conditions.map((condition) => ({
    condition,
    inputs: freeVariables(condition).flatMap(({ id }) => owners.get(id) ?? []),
  }));
  const starts = inputs.length <= MAX_INPUTS_FOR_EVERY_START ? inputs : [least(inputs, ({ rows }) => rows)];
  const orders = starts.map((start) => joinFrom(start, inputs, links));
  return least(orders, ({ cost }) => cost).plan;
}

/** Of equals, the first. */
function least<T>(items: readonly T[], measure: (item: T) => number): T {
  return items.reduce((best, item) => (measure(item) < measure(best) ? item : best));
}

function joinFrom(start: Input, inputs: readonly Input[], links: readonly Link[]): Prefix {
  let prefix: Prefix = { plan: start.plan, inputs: [start], rows: start.rows, cost: start.rows };
  while (prefix.inputs.length < inputs.length) {
    const joined = prefix;
    const steps = inputs.filter((input) => !joined.inputs.includes(input)).map((input) => extend(joined, input, links));
    prefix = least(steps, ({ cost }) => cost);
  }
  return prefix;
}

function extend(prefix: Prefix, next: Input, links: readonly Link[]): Prefix {
  const inputs = [...prefix.inputs, next];
  const fits = (link: Link, within: readonly Input[]): boolean =>
    within.length > 1 && link.inputs.every((input) => within.includes(input));
  const conditions = links
    .filter((link) => fits(link, inputs) && !fits(link, prefix.inputs))
    .map((link) => link.condition);
  const condition = conjunction(conditions);
  const plan: Plan = {
    kind: 'join',
    type: 'inner',
    left: prefix.plan,
    right: next.plan,
    condition,
    method: NESTED_LOOP,
    hints: {},
  };

  const lookedUp = estimateLookup(next.plan, conditions);
  const linkedRows = Math.min(prefix.rows * (lookedUp ?? next.rows), Math.max(prefix.rows, next.rows));
  const rows = condition ? linkedRows : prefix.rows * next.rows;
  const hashCost = lookedUp === undefined ? Math.min(prefix.rows, next.rows) : 0;
  return { plan, inputs, rows, cost: prefix.cost + rows + hashCost };
}
