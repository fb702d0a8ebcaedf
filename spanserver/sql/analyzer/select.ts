import { sameName } from '../../schema/definition.js';
import { isGroupable } from '../../schema/values/compare.js';
import type { Expression, Query, Select } from '../parser/ast.js';
import type { Binding, Variable } from '../plan/expr.js';
import { filtered } from '../plan/plan.js';
import { usesAny } from '../plan/traverse.js';
import { Block, type Use } from './block.js';
import { typed } from './coercion.js';
import { structOfValues } from './constructors.js';
import { analyzeCondition, analyzeExpression } from './expressions.js';
import { analyzeFrom } from './from.js';
import { analyzeOrderBy, byOrdinal, sortAndLimit } from './ordering.js';
import type { AnalyzedQuery, ResultColumn } from './query.js';
import { type Site, withNames } from './scope.js';
import { analyzeSelectList } from './select-list.js';

const inSelectList = (at: number): Use => ({ clause: 'SELECT list', at });

/** `query` gives the ORDER BY and LIMIT, which can see the SELECT's FROM clause. */
export function analyzeSelect(outer: Site, select: Select, query: Query): AnalyzedQuery {
  const { analysis } = outer;
  analysis.count('SELECT blocks', select.at);
  checkClausesHaveFrom(outer, select);
  const from = select.from && analyzeFrom(outer, select.from);
  const site = from ? withNames(outer, from) : outer;
  const where = select.where ? [analyzeCondition(site, 'WHERE clause', select.where)] : [];
  const block = new Block(analysis, filtered(from?.plan ?? { kind: 'unit' }, where));
  const aggregating = (plain: Site): Site => ({ ...plain, aggregation: { scope: plain.scope, calls: block.calls } });

  const listSite = from ? aggregating(site) : { ...site, clause: 'SELECT without FROM clause' };
  const columns = analyzeSelectList(listSite, select.items, {
    columns: from?.columns,
    share: ({ expr, at }) => (expr.kind === 'variable' ? expr : block.defer('struct', expr, inSelectList(at))),
  }).map(({ name, value }) => ({ name, value, variable: block.defer(name, value.expr, inSelectList(value.at)) }));
  const keys = analyzeGroupBy(site, block, select, columns);
  const isGrouped = keys.length > 0 || block.calls.length > 0;

  const aliased = withNames(site, { columns: columns.map(({ name, variable }) => ({ name, value: variable })) });
  const lateSite = isGrouped ? aggregating(aliased) : aliased;
  if (select.having && !isGrouped)
    throw analysis.error(select.having.at, 'The HAVING clause requires GROUP BY or aggregation to be present');
  const having = select.having && analyzeCondition(lateSite, 'HAVING clause', select.having);
  const variables = columns.map(({ variable }) => variable);
  const order = analyzeOrderBy(lateSite, query, variables);

  if (isGrouped) block.aggregate(keys, inSelectList(select.at));
  if (having) {
    const condition = block.prepare(having, { clause: 'HAVING clause', at: select.having?.at ?? select.at });
    block.add((input) => filtered(input, [condition]));
  }
  if (select.distinct) makeDistinct(site, block, columns);
  sortAndLimit(site, block, query, order);
  return finish(site, block, select, columns);
}

function checkClausesHaveFrom({ analysis }: Site, { from, where, groupBy, having }: Select): void {
  const clause = where ?? groupBy[0] ?? having;
  if (!from && clause)
    throw analysis.error(clause.at, 'Query without FROM clause cannot have a WHERE, GROUP BY or HAVING clause');
}

function analyzeGroupBy(site: Site, block: Block, select: Select, columns: readonly ResultColumn[]): Binding[] {
  const { analysis } = site;
  analysis.check('GROUP BY columns', select.at, select.groupBy.length);
  const aggregates = new Set(block.calls.map(({ variable }) => variable.id));
  const keys = new Map<Variable, Binding>();
  for (const node of select.groupBy) {
    const column = byOrdinal(site, 'GROUP BY', node, columns) ?? byAlias(site, node, columns);
    const value = (column?.value ?? analyzeExpression({ ...site, clause: 'GROUP BY' }, node)).expr;
    if (usesAny(value, aggregates))
      throw analysis.error(node.at, 'Column contains an aggregation function, which is not allowed in GROUP BY');
    if (!isGroupable(value.type))
      throw analysis.error(node.at, `Grouping by expressions of type ${value.type.kind} is not allowed`);
    const variable = column?.variable ?? block.defer('group', value, { clause: 'GROUP BY', at: node.at });
    keys.set(variable, { variable, value });
  }
  return [...keys.values()];
}

function byAlias(site: Site, node: Expression, columns: readonly ResultColumn[]): ResultColumn | undefined {
  if (node.kind !== 'identifier') return undefined;
  const [match, ...others] = columns.filter(({ name }) => sameName(name, node.name));
  if (others.some(({ variable }) => variable !== match?.variable))
    throw site.analysis.error(node.at, `Name ${node.name} in GROUP BY clause is ambiguous`);
  return match;
}

function makeDistinct({ analysis }: Site, block: Block, columns: readonly ResultColumn[]): void {
  for (const [i, { name, value, variable }] of columns.entries()) {
    if (!isGroupable(value.type))
      throw analysis.error(
        value.at,
        `Column ${name || i + 1} of type ${value.type.kind} cannot be used in SELECT DISTINCT`,
      );
    block.require(variable, inSelectList(value.at));
  }
  block.distinct(columns.map(({ variable }) => variable));
}

function finish(site: Site, block: Block, { as, at }: Select, columns: readonly ResultColumn[]): AnalyzedQuery {
  for (const { variable, value } of columns) block.require(variable, inSelectList(value.at));
  if (as === 'VALUE' && columns.length !== 1)
    throw site.analysis.error(at, 'SELECT AS VALUE query must have exactly one column');
  if (as !== 'STRUCT') return { plan: block.plan, columns, isValueTable: as === 'VALUE' };
  const struct = structOfValues(
    site,
    at,
    columns.map(({ name, variable }) => ({ name, value: variable })),
  );
  const variable = block.require(block.defer('struct', struct, inSelectList(at)), inSelectList(at));
  return { plan: block.plan, columns: [{ name: '', variable, value: typed(variable, at) }], isValueTable: true };
}
