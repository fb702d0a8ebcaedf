/** ORDER BY, LIMIT and OFFSET. */
import { isOrderable } from '../../schema/values/compare.js';
import { INT64, type SqlType, STRING, typeName } from '../../schema/values/types.js';
import type { Expression, OrderItem, Query } from '../parser/ast.js';
import type { Expr, Variable } from '../plan/expr.js';
import type { SortKey } from '../plan/plan.js';
import type { Block } from './block.js';
import { coerceOr } from './coercion.js';
import { analyzeExpression } from './expressions.js';
import { EMPTY_SCOPE, type Site } from './scope.js';

/** A literal or a parameter, perhaps under a cast: something that is known before any row is. */
export function analyzeSetting(site: Site, clause: string, node: Expression, type: SqlType): Expr {
  const expected = `${clause} expects ${type.kind === 'INT64' ? 'an integer' : `a ${typeName(type)}`} literal or parameter`;
  const { kind } = node.kind === 'cast' ? node.operand : node;
  if (kind !== 'literal' && kind !== 'parameter') throw site.analysis.error(node.at, expected);
  return coerceOr(site, analyzeExpression({ ...site, scope: EMPTY_SCOPE }, node), type, () => expected);
}

export function analyzeRowCount(site: Site, clause: string, node: Expression): Expr {
  const count = analyzeSetting(site, clause, node, INT64);
  if (count.kind === 'constant' && (count.value as bigint) < 0n)
    throw site.analysis.error(node.at, `${clause} expects a non-negative integer literal or parameter`);
  return count;
}

export function sortKeyOf(site: Site, { expression, collation, descending, nulls }: OrderItem, value: Expr): SortKey {
  const type = typeName(value.type);
  if (!isOrderable(value.type))
    throw site.analysis.error(expression.at, `ORDER BY does not support expressions of type ${type}`);
  if (collation && value.type.kind !== 'STRING')
    throw site.analysis.error(
      collation.at,
      `COLLATE can only be applied to columns of type STRING, but was used with ${type}`,
    );
  return {
    value,
    descending,
    nullsFirst: nulls ? nulls === 'FIRST' : !descending,
    collation: collation && analyzeSetting(site, 'COLLATE', collation, STRING),
  };
}

/** The select list's item that `node` stands for, if `node` is a number. */
export function byOrdinal<T>(site: Site, clause: string, node: Expression, items: readonly T[]): T | undefined {
  if (node.kind !== 'literal' && node.kind !== 'null') return undefined;
  if (node.kind === 'null' || node.type.kind !== 'INT64')
    throw site.analysis.error(node.at, `Cannot ${clause} literal values`);
  const item = items[Number(node.value) - 1];
  if (!item) throw site.analysis.error(node.at, `${clause} is out of SELECT column number range: ${node.value}`);
  return item;
}

export function analyzeOrderBy(site: Site, query: Query, columns: readonly Variable[]): SortKey[] {
  site.analysis.check('ORDER BY columns', query.at, query.orderBy.length);
  const inClause = { ...site, clause: 'ORDER BY clause' };
  return query.orderBy.map((item) => {
    const numbered = byOrdinal(site, 'ORDER BY', item.expression, columns);
    return sortKeyOf(site, item, numbered ?? analyzeExpression(inClause, item.expression).expr);
  });
}

/** Adds the query's sort, whose keys are `order`, and its limit. */
export function sortAndLimit(site: Site, block: Block, query: Query, order: readonly SortKey[]): void {
  const limit = query.limit && {
    count: analyzeRowCount(site, 'LIMIT', query.limit),
    offset: query.offset && analyzeRowCount(site, 'OFFSET', query.offset),
  };
  const keys = order.map((key, i) => {
    const use = { clause: 'ORDER BY clause', at: query.orderBy[i]?.expression.at ?? query.at };
    const value = block.prepare(key.value, use);
    return { ...key, value: block.require(block.defer('order', value, use), use) };
  });
  if (keys.length > 0) block.add((input) => ({ kind: 'sort', input, keys, keep: limit }));
  if (limit) block.add((input) => ({ kind: 'limit', input, limit }));
}
