import { arrayOf, INT64, type SqlType, structOf, typeName } from '../../schema/values/types.js';
import { commonSupertype } from '../functions/index.js';
import type { ExpressionOf } from '../parser/ast.js';
import { constant, type Expr } from '../plan/expr.js';
import { coerceOr, describeTypes, listOf, type Typed, typed } from './coercion.js';
import { analyzeExpression, implicitName } from './expressions.js';
import type { NamedValue, Site } from './scope.js';

export function arrayTypeOf(site: Site, at: number, element: SqlType): SqlType {
  if (element.kind !== 'ARRAY') return site.analysis.checkType(arrayOf(element), at);
  const problem = `Cannot construct array with element type ${typeName(element)} because nested arrays are not supported`;
  throw site.analysis.error(at, problem);
}

export function analyzeArray(site: Site, { at, elementType, elements }: ExpressionOf<'array'>): Typed {
  if (!elementType && elements.length === 0) return typed(constant(arrayOf(INT64), []), at, 'empty-array');
  const operands = elements.map((element) => analyzeExpression(site, element));
  const common = elementType ?? commonSupertype(operands);
  if (!common)
    throw site.analysis.error(
      at,
      `Array elements of types {${describeTypes(operands)}} do not have a common supertype`,
    );
  const type = arrayTypeOf(site, at, common);
  const coerced = operands.map((operand) =>
    coerceOr(site, operand, common, (found) => `Array element type ${found} does not coerce to ${typeName(common)}`),
  );
  const expr = listOf(type, coerced);
  return typed(expr, at, !elementType && expr.kind === 'constant' ? 'literal' : 'expression');
}

export function analyzeStruct(site: Site, node: ExpressionOf<'struct'>): Typed {
  const { at, type } = node;
  site.analysis.check('fields in a STRUCT', at, node.fields.length);
  const fields = node.fields.map(({ expression }) => analyzeExpression(site, expression));
  if (type?.kind !== 'STRUCT') {
    const values = node.fields.map(({ alias, expression }, i) => ({
      name: alias ?? (node.named ? implicitName(expression) : ''),
      value: (fields[i] as Typed).expr,
    }));
    return { ...typed(structOfValues(site, at, values), at), fields };
  }
  if (type.fields.length !== fields.length) {
    const problem = `STRUCT type has ${type.fields.length} fields but constructor call has ${fields.length} fields`;
    throw site.analysis.error(at, problem);
  }
  const coerced = type.fields.map((field, i) =>
    coerceOr(
      site,
      fields[i] as Typed,
      field.type,
      (found) => `Struct field ${i + 1} has type ${found} which does not coerce to ${typeName(field.type)}`,
    ),
  );
  return typed(listOf(site.analysis.checkType(type, at), coerced), at);
}

export function structOfValues(site: Site, at: number, values: readonly NamedValue[]): Expr {
  const shown = values.filter(({ hidden }) => !hidden);
  const type = structOf(shown.map(({ name, value }) => ({ name, type: value.type })));
  return listOf(
    site.analysis.checkType(type, at),
    shown.map(({ value }) => value),
  );
}
