/** Whole queries: WITH, set operations, and the ORDER BY and LIMIT that follow those. */
import { foldName } from '../../schema/definition.js';
import { isGroupable } from '../../schema/values/compare.js';
import { type SqlType, sameType } from '../../schema/values/types.js';
import { commonSupertype } from '../functions/index.js';
import type { Query, QueryBody, SetOperation } from '../parser/ast.js';
import type { Binding, Variable } from '../plan/expr.js';
import { distinctRows, type Output, type Plan } from '../plan/plan.js';
import { Block } from './block.js';
import { coerce, describeTypes, type Typed, typed } from './coercion.js';
import { analyzeOrderBy, sortAndLimit } from './ordering.js';
import { EMPTY_SCOPE, type Site, withNames } from './scope.js';
import { analyzeSelect } from './select.js';

export interface ResultColumn {
  readonly name: string;
  readonly variable: Variable;
  /** What was selected. */
  readonly value: Typed;
}

export interface AnalyzedQuery {
  readonly plan: Plan;
  readonly columns: readonly ResultColumn[];
  /** From SELECT AS STRUCT or AS VALUE: each row is its one column's value. */
  readonly isValueTable: boolean;
}

export function outputOf({ plan, columns }: AnalyzedQuery): Output {
  return { plan, columns: columns.map(({ variable }) => variable) };
}

export function analyzeQuery(outer: Site, query: Query): AnalyzedQuery {
  const { analysis } = outer;
  analysis.forUpdate ||= query.forUpdate;
  return analysis.nest('levels of nesting', query.at, () => {
    const exclusive = outer.exclusive || query.forUpdate;
    const site = bindWith({ ...outer, exclusive, clause: 'FROM clause', aggregation: undefined }, query);
    const { body } = query;
    if (body.kind === 'select') return analyzeSelect(site, body, query);
    const input = body.kind === 'query' ? analyzeQuery(site, body) : analyzeSetOperation(site, body);
    const block = new Block(analysis, input.plan);
    const columns = input.columns.map(({ name, variable }) => ({ name, value: variable }));
    sortAndLimit(site, block, query, analyzeOrderBy(withNames(site, { columns }), query, outputOf(input).columns));
    return { ...input, plan: block.plan };
  });
}

function bindWith(site: Site, query: Query): Site {
  if (query.with.length === 0) return site;
  const { analysis } = site;
  const withEntries = new Map(site.withEntries);
  const defined = new Set<string>();
  for (const { name, at, query: definition } of query.with) {
    if (defined.has(foldName(name))) throw analysis.error(at, `Duplicate alias ${name} for WITH subquery`);
    defined.add(foldName(name));
    const volatileBefore = analysis.volatileParts;
    const { result, levels } = analysis.measureNesting(() =>
      analyzeQuery({ ...site, withEntries, scope: EMPTY_SCOPE }, definition),
    );
    withEntries.set(foldName(name), {
      query: { ...outputOf(result), name, materialized: analysis.volatileParts > volatileBefore },
      names: result.columns.map((column) => column.name),
      isValueTable: result.isValueTable,
      levels,
      used: false,
    });
  }
  return { ...site, withEntries };
}

/** A column as coercion sees it: a selected literal or parameter is as adaptable as it would be anywhere. */
export function operandOf({ value, variable }: ResultColumn): Typed {
  return value.expr.kind === 'constant' || value.expr.kind === 'parameter' ? value : typed(variable, value.at);
}

/** The caller has made sure that each `operandOf` coerces to its type. */
export function coerceColumns(site: Site, query: AnalyzedQuery, types: readonly SqlType[]): Output {
  const bindings: Binding[] = [];
  const columns = query.columns.map((column, i) => {
    const type = types[i] as SqlType;
    const value = coerce(site, operandOf(column), type);
    if (sameType(column.variable.type, type)) return column.variable;
    const variable = site.analysis.newVariable(column.variable.name, type);
    bindings.push({ variable, value });
    return variable;
  });
  return { plan: bindings.length > 0 ? { kind: 'compute', input: query.plan, bindings } : query.plan, columns };
}

function asQuery(body: QueryBody): Query {
  if (body.kind === 'query') return body;
  return {
    kind: 'query',
    at: body.at,
    with: [],
    body,
    orderBy: [],
    limit: undefined,
    offset: undefined,
    forUpdate: false,
  };
}

function analyzeSetOperation(site: Site, node: SetOperation): AnalyzedQuery {
  const { analysis } = site;
  const { at, operator, distinct } = node;
  const title = `${operator} ${distinct ? 'DISTINCT' : 'ALL'}`;
  analysis.count('unions', at, node.inputs.length - 1);
  const queries = node.inputs.map((input) => analyzeQuery(site, asQuery(input)));
  const first = queries[0] as AnalyzedQuery;
  const odd = queries.findIndex(({ columns }) => columns.length !== first.columns.length);
  if (odd >= 0) {
    const counts = `query 1 has ${first.columns.length}, query ${odd + 1} has ${queries[odd]?.columns.length}`;
    throw analysis.error(node.inputs[odd]?.at ?? at, `Queries in ${title} have mismatched column count; ${counts}`);
  }

  const columns = first.columns.map(({ name }, i): ResultColumn => {
    const operands = queries.map((query) => operandOf(query.columns[i] as ResultColumn));
    const type = commonSupertype(operands);
    if (!type)
      throw analysis.error(at, `Column ${i + 1} in ${title} has incompatible types: ${describeTypes(operands)}`);
    if ((distinct || operator !== 'UNION') && !isGroupable(type))
      throw analysis.error(
        at,
        `Column ${i + 1} in ${title} has type that does not support set operation comparisons: ${type.kind}`,
      );
    const variable = analysis.newVariable(name || 'column', type);
    return { name, variable, value: typed(variable, at) };
  });
  const variables = columns.map(({ variable }) => variable);
  const types = variables.map(({ type }) => type);
  const inputs = queries.map((query) => coerceColumns(site, query, types));
  // INTERSECT and EXCEPT count copies, so they are distinct when their first input is.
  const [head, ...tail] = inputs as [Output, ...Output[]];
  const lead = distinct && operator !== 'UNION' ? { ...head, plan: distinctRows(head.plan, head.columns) } : head;
  const combined: Plan = { kind: 'set-operation', operator, inputs: [lead, ...tail], columns: variables };
  const plan = distinct && operator === 'UNION' ? distinctRows(combined, variables) : combined;
  return { plan, columns, isValueTable: first.isValueTable };
}
