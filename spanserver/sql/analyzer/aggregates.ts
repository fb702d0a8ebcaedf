import { isDeepStrictEqual } from 'node:util';
import { isGroupable, isOrderable } from '../../schema/values/compare.js';
import { typeName } from '../../schema/values/types.js';
import type { AggregateFunction } from '../functions/index.js';
import type { Call } from '../parser/ast.js';
import type { Expr } from '../plan/expr.js';
import type { AggregateCall } from '../plan/plan.js';
import { isVolatile } from '../plan/traverse.js';
import { coerceArguments, passValue } from './calls.js';
import { type Typed, typed } from './coercion.js';
import { analyzeExpression } from './expressions.js';
import { analyzeRowCount, sortKeyOf } from './ordering.js';
import type { Site } from './scope.js';

const INSIDE_AGGREGATE = 'the argument of an aggregate';
export const NESTED_AGGREGATE = 'Aggregations of aggregations are not allowed';

/** Adds the call to those of the enclosing SELECT, and gives the variable that will hold its result. */
export function analyzeAggregate(site: Site, node: Call, aggregate: AggregateFunction): Typed {
  const { analysis, aggregation } = site;
  const { at, name } = node;
  if (site.clause === INSIDE_AGGREGATE) throw analysis.error(at, NESTED_AGGREGATE);
  if (!aggregation) throw analysis.error(at, `Aggregate function ${name} not allowed in ${site.clause}`);
  if (node.safe)
    throw analysis.error(at, `SAFE.${name} is not supported: SAFE applies to scalar functions`, 'UNIMPLEMENTED');

  const inner = { ...site, scope: aggregation.scope, clause: INSIDE_AGGREGATE, aggregation: undefined };
  const passed = [
    ...node.arguments.map((argument) => passValue(analyzeExpression(inner, argument))),
    ...node.namedArguments.map((named) => passValue(analyzeExpression(inner, named.value), named.name)),
  ];
  const callee = { name, isOperator: false, signature: passed.map(({ argument }) => argument) };
  const resolved = analysis.located(at, () => aggregate.resolve(callee.signature));
  const operands = coerceArguments(inner, passed, resolved.argumentTypes);
  checkModifiers(inner, node, operands, resolved.collects);

  const call = { callee, operands, ...analyzeModifiers(inner, node) };
  const same = aggregation.calls.find(
    (other) => other.callee.name === name && isDeepStrictEqual(other, { ...call, variable: other.variable }),
  );
  if (same && !operands.some(isVolatile)) return typed(same.variable, at);
  const variable = analysis.newVariable(name.toLowerCase(), resolved.resultType);
  aggregation.calls.push({ ...call, variable });
  return typed(variable, at);
}

function checkModifiers(
  { analysis }: Site,
  { at, name, modifiers }: Call,
  [first, second]: Expr[],
  collects: boolean,
): void {
  const refuse = (problem: string): never => {
    throw analysis.error(at, problem);
  };
  if (!first && !modifiers.star) refuse(`${name} needs an argument`);
  if (modifiers.distinct && !first) refuse('COUNT(*) cannot be used with DISTINCT');
  if (modifiers.distinct && first && !isGroupable(first.type))
    refuse(`Aggregate functions with DISTINCT cannot be used with arguments of type ${typeName(first.type)}`);
  if (
    name === 'STRING_AGG' &&
    second &&
    second.kind !== 'parameter' &&
    (second.kind !== 'constant' || second.value === null)
  )
    refuse('The delimiter of STRING_AGG must be a literal or a parameter, and not NULL');
  if (modifiers.nulls && name !== 'ARRAY_AGG') refuse(`IGNORE NULLS and RESPECT NULLS are not allowed on ${name}`);
  if ((modifiers.orderBy || modifiers.limit) && !collects) refuse(`ORDER BY and LIMIT are not allowed in ${name}`);
}

function analyzeModifiers(site: Site, { modifiers }: Call): Omit<AggregateCall, 'variable' | 'callee' | 'operands'> {
  const { having, orderBy = [], limit } = modifiers;
  const extreme = having && analyzeExpression(site, having.expression);
  if (extreme && !isOrderable(extreme.type))
    throw site.analysis.error(extreme.at, `HAVING MAX and MIN do not support values of type ${typeName(extreme.type)}`);
  return {
    distinct: modifiers.distinct === true,
    ignoreNulls: modifiers.nulls === 'IGNORE',
    having: extreme && { greatest: having.extreme === 'MAX', value: extreme.expr },
    orderBy: orderBy.map((item) => sortKeyOf(site, item, analyzeExpression(site, item.expression).expr)),
    limit: limit && analyzeRowCount(site, 'LIMIT', limit),
  };
}
