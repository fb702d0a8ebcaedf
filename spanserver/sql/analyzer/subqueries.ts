/** Subqueries inside expressions, IN, and the arrays that UNNEST takes. */
import { isEquatable } from '../../schema/values/compare.js';
import { arrayOf, BOOL, type SqlType, typeName, type Value } from '../../schema/values/types.js';
import { canCoerce, commonSupertype } from '../functions/index.js';
import type { Expression, ExpressionOf, Query } from '../parser/ast.js';
import { constant, type Expr, type ExprOf, type Variable } from '../plan/expr.js';
import type { Output, Plan } from '../plan/plan.js';
import { isVolatile } from '../plan/traverse.js';
import { coerce, coerceOr, describeTypes, listOf, type Typed, typed } from './coercion.js';
import { arrayTypeOf } from './constructors.js';
import { analyzeExpression, columnsOfAlias, fieldOf } from './expressions.js';
import { type AnalyzedQuery, analyzeQuery, coerceColumns, outputOf, type ResultColumn } from './query.js';
import type { Site } from './scope.js';

function analyzeInner(site: Site, query: Query): AnalyzedQuery & { readonly volatile: boolean } {
  const { analysis } = site;
  const volatileBefore = analysis.volatileParts;
  const result = analysis.nest('nested subquery expressions', query.at, () => analyzeQuery(site, query));
  return { ...result, volatile: analysis.volatileParts > volatileBefore };
}

function onlyColumn(site: Site, at: number, title: string, { columns }: AnalyzedQuery): ResultColumn {
  if (columns.length === 1) return columns[0] as ResultColumn;
  const problem = `${title} subquery cannot have more than one column unless using SELECT AS STRUCT to build STRUCT values`;
  throw site.analysis.error(at, problem);
}

export function analyzeSubquery(site: Site, { at, mode, query }: ExpressionOf<'subquery'>): Typed {
  const inner = analyzeInner(site, query);
  const subquery = { kind: 'subquery', mode, volatile: inner.volatile } as const;
  if (mode === 'exists') return typed({ ...subquery, type: BOOL, query: { plan: inner.plan, columns: [] } }, at);
  const { type } = onlyColumn(site, at, mode === 'array' ? 'ARRAY' : 'Scalar', inner).variable;
  return typed(
    { ...subquery, type: mode === 'array' ? arrayTypeOf(site, at, type) : type, query: outputOf(inner) },
    at,
  );
}

function collected(query: Output, volatile: boolean): ExprOf<'subquery'> {
  return { kind: 'subquery', mode: 'array', type: arrayOf((query.columns[0] as Variable).type), query, volatile };
}

/** The array of what `step` makes of each element of `array`. Where it makes arrays, those are joined together. */
function mapElements(site: Site, array: Expr, elementType: SqlType, step: (element: Variable) => Expr): Expr {
  const element = site.analysis.newVariable('element', elementType);
  const input: Plan = { kind: 'unnest', array, element, offset: undefined };
  const value = step(element);
  const variable = site.analysis.newVariable('element', value.type.kind === 'ARRAY' ? value.type.element : value.type);
  const right: Plan = { kind: 'unnest', array: value, element: variable, offset: undefined };
  const plan: Plan =
    value.type.kind === 'ARRAY'
      ? { kind: 'join', type: 'inner', left: input, right, condition: undefined, method: { kind: 'apply' }, hints: {} }
      : { kind: 'compute', input, bindings: [{ variable, value }] };
  return collected({ plan, columns: [variable] }, isVolatile(array));
}

/** The argument of UNNEST, where a path may lead through arrays of structs. */
export function analyzeArrayPath(site: Site, node: Expression): Typed {
  if (node.kind !== 'field' || columnsOfAlias(site, node.operand)) return analyzeExpression(site, node);
  const operand = site.analysis.nest('levels of nesting', node.at, () => analyzeArrayPath(site, node.operand));
  if (operand.type.kind !== 'ARRAY') return fieldOf(site, operand, node);
  const step = (element: Variable): Expr => fieldOf(site, typed(element, node.at), node).expr;
  return typed(mapElements(site, operand.expr, operand.type.element, step), node.at);
}

function comparedType(site: Site, at: number, operands: readonly Typed[]): SqlType {
  const type = commonSupertype(operands);
  if (!type)
    throw site.analysis.error(
      at,
      `No matching signature for operator IN for argument types: ${describeTypes(operands)}`,
    );
  checkEquatable(site, at, type);
  return type;
}

function checkEquatable(site: Site, at: number, type: SqlType): void {
  if (!isEquatable(type)) throw site.analysis.error(at, `IN is not defined for arguments of type ${typeName(type)}`);
}

function inList(site: Site, needle: Typed, items: readonly Typed[]): [Expr, Expr] {
  const type = comparedType(site, needle.at, [needle, ...items]);
  const elements = items.map((item) => coerce(site, item, type));
  return [coerce(site, needle, type), listOf(arrayOf(type), elements)];
}

/** The value to look for, and the array to look in. */
export function analyzeIn(site: Site, node: ExpressionOf<'in-list' | 'in-array' | 'in-query'>): [Expr, Expr] {
  const { at } = node;
  const needle = analyzeExpression(site, node.operand);
  if (node.kind === 'in-array') return analyzeInArray(site, needle, analyzeArrayPath(site, node.array));
  if (node.kind === 'in-list') {
    site.analysis.check('values in an IN list', at, node.list.length);
    return inList(
      site,
      needle,
      node.list.map((item) => analyzeExpression(site, item)),
    );
  }
  const inner = analyzeInner(site, node.query);
  const { variable } = onlyColumn(site, at, 'IN', inner);
  const type = comparedType(site, at, [needle, typed(variable, at)]);
  return [coerce(site, needle, type), collected(coerceColumns(site, inner, [type]), inner.volatile)];
}

function analyzeInArray(site: Site, needle: Typed, array: Typed): [Expr, Expr] {
  const { at } = array;
  if (array.origin === 'untyped' || array.origin === 'empty-array') {
    const type = comparedType(site, at, [needle]);
    return [coerce(site, needle, type), coerce(site, array, arrayOf(type))];
  }
  if (array.type.kind !== 'ARRAY')
    throw site.analysis.error(at, `Second argument of IN UNNEST must be an array but was ${typeName(array.type)}`);
  const { element } = array.type;
  const mismatch = (found: string): string =>
    `No matching signature for operator IN UNNEST for argument types: ${found}, ${typeName(array.type)}`;
  if (array.origin === 'literal' && array.expr.kind === 'constant' && !canCoerce(needle, element)) {
    const items = (array.expr.value as Value[]).map((value) =>
      typed(constant(element, value), at, value === null ? 'untyped' : 'literal'),
    );
    return inList(site, needle, items);
  }
  checkEquatable(site, at, element);
  return [coerceOr(site, needle, element, mismatch), array.expr];
}
