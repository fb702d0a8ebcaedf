import { sameName } from '../../schema/definition.js';
import { normalizeJson } from '../../schema/values/json.js';
import { BOOL, INT64, JSON_TYPE, STRING, typeName } from '../../schema/values/types.js';
import type { Expression, ExpressionOf } from '../parser/ast.js';
import { constant, type Expr } from '../plan/expr.js';
import { analyzeCall, analyzeExtract, analyzeInterval, applyOperator } from './calls.js';
import { asCondition, cast, coerce, type Typed, typed } from './coercion.js';
import { analyzeCase, analyzeLogical, analyzeWith } from './conditionals.js';
import { analyzeArray, analyzeStruct, structOfValues } from './constructors.js';
import { fieldsOf, type Meaning, type NamedValue, type Site } from './scope.js';
import { analyzeIn, analyzeSubquery } from './subqueries.js';

/** What Spanner counts toward its limits on function calls. */
const CALL_KINDS: ReadonlySet<Expression['kind']> = new Set([
  'call',
  'unary',
  'binary',
  'logical',
  'between',
  'in-list',
  'in-array',
  'case',
  'extract',
  'subscript',
]);

export function analyzeExpression(site: Site, node: Expression): Typed {
  const { analysis } = site;
  if (node.kind === 'literal') return analyzeLiteral(node);
  if (node.kind !== 'null') analysis.count('expressions besides literals', node.at);
  return analysis.nest('levels of nesting', node.at, () => {
    if (!CALL_KINDS.has(node.kind)) return analyzeNode(site, node);
    analysis.count('function calls', node.at);
    return analysis.nest('nested function calls', node.at, () => analyzeNode(site, node));
  });
}

export function analyzeCondition(site: Site, clause: string, node: Expression): Expr {
  const inClause = { ...site, clause };
  return asCondition(inClause, analyzeExpression(inClause, node));
}

function analyzeLiteral({ at, type, value, text }: ExpressionOf<'literal'>): Typed {
  return { expr: constant(type, value), at, origin: 'literal', type, digits: text };
}

function analyzeNode(site: Site, node: Exclude<Expression, { kind: 'literal' }>): Typed {
  const { at } = node;
  const each = (...operands: Expression[]): Typed[] => operands.map((operand) => analyzeExpression(site, operand));
  switch (node.kind) {
    case 'null':
      return typed(constant(INT64, null), at, 'untyped');

    case 'typed-literal':
      return typed(valueOfTypedLiteral(site, node), at);
    case 'parameter': {
      const { name, index, type } = site.analysis.parameter(node.name, at);
      return typed({ kind: 'parameter', name, index, type: type ?? INT64 }, at, type ? 'parameter' : 'untyped');
    }
    case 'identifier':
      return typed(valueOfName(site, node), at);
    case 'field':
      return analyzeField(site, node);
    case 'subscript':
      return applyOperator(site, at, node.mode ?? '[]', each(node.operand, node.index));
    case 'unary':
      return analyzeUnary(site, node);
    case 'binary':
      return applyOperator(site, at, node.operator, each(node.left, node.right));
    case 'between':
      return applyOperator(site, at, 'BETWEEN', each(node.operand, node.low, node.high));
    case 'logical':
      return analyzeLogical(site, node);
    case 'in-list':
    case 'in-array':
    case 'in-query':
      return typed({ kind: 'in', type: BOOL, operands: analyzeIn(site, node) }, at);
    case 'case':
      return analyzeCase(site, node);
    case 'with':
      return analyzeWith(site, node);
    case 'cast':
      return typed(
        cast(site, analyzeExpression(site, node.operand), site.analysis.checkType(node.type, at), node.safe),
        at,
      );
    case 'array':
      return analyzeArray(site, node);
    case 'struct':
      return analyzeStruct(site, node);
    case 'subquery':
      return analyzeSubquery(site, node);
    case 'call':
      return analyzeCall(site, node);
    case 'extract':
      return analyzeExtract(site, node);
    case 'interval':
      return analyzeInterval(site, node);
    case 'lambda':
    case 'sequence':
      throw site.analysis.error(at, `This function does not take a ${node.kind} here`);
  }
}

function valueOfTypedLiteral(site: Site, { at, type, text }: ExpressionOf<'typed-literal'>): Expr {
  if (type !== 'JSON') return coerce(site, typed(constant(STRING, text), at), { kind: type });
  return constant(
    JSON_TYPE,
    site.analysis.located(at, () => normalizeJson(text, 'exact'), 'INVALID_ARGUMENT'),
  );
}

function analyzeUnary(site: Site, node: ExpressionOf<'unary'>): Typed {
  const operand = analyzeExpression(site, node.operand);
  // Any type can be NULL, so in `@name IS NULL OR Name = @name` the type is left for the second use to settle.
  const saysNothingOfType = node.operator === 'IS NULL' && operand.origin === 'untyped';
  return applyOperator(site, node.at, node.operator, [saysNothingOfType ? typed(operand.expr, operand.at) : operand]);
}

function valueOfName(site: Site, { name, at }: ExpressionOf<'identifier'>): Expr {
  const meaning: Meaning | undefined = site.scope.find(name);
  if (meaning?.kind === 'column') return meaning.value;
  if (meaning?.kind === 'range') return meaning.range.value ?? structOfValues(site, at, meaning.range.columns);
  if (meaning) throw site.analysis.error(at, `Column name ${name} is ambiguous`);
  if (!/^CURRENT_(DATE|TIMESTAMP)$/i.test(name)) throw site.analysis.error(at, `Unrecognized name: ${name}`);
  const call = { name: name.toUpperCase(), safe: false, arguments: [], namedArguments: [], modifiers: {} };
  return analyzeCall(site, { kind: 'call', at, ...call }).expr;
}

/** The columns of the table that `node` is the alias of, if it is one. */
export function columnsOfAlias(site: Site, node: Expression): readonly NamedValue[] | undefined {
  const meaning = node.kind === 'identifier' ? site.scope.find(node.name) : undefined;
  return meaning?.kind === 'range' && !meaning.range.value ? meaning.range.columns : undefined;
}

function pick(site: Site, { name, at }: ExpressionOf<'field'>, choices: readonly NamedValue[], missing: string): Typed {
  const [match, another] = choices.filter((choice) => sameName(choice.name, name));
  if (!match) throw site.analysis.error(at, missing);
  if (another) throw site.analysis.error(at, `Name ${name} is ambiguous`);
  return typed(match.value, at);
}

function analyzeField(site: Site, node: ExpressionOf<'field'>): Typed {
  const columns = columnsOfAlias(site, node.operand);
  if (!columns || node.operand.kind !== 'identifier') return fieldOf(site, analyzeExpression(site, node.operand), node);
  return pick(site, node, columns, `Name ${node.name} not found inside ${node.operand.name}`);
}

export function fieldOf(site: Site, operand: Typed, node: ExpressionOf<'field'>): Typed {
  const { name, at } = node;
  const { expr, type } = operand;
  if (type.kind === 'JSON') return applyOperator(site, at, '[]', [operand, typed(constant(STRING, name), at)]);
  if (type.kind === 'STRUCT')
    return pick(site, node, fieldsOf(expr), `Field name ${name} does not exist in ${typeName(type)}`);
  const owner =
    expr.kind === 'parameter' && operand.origin === 'untyped'
      ? `parameter ${expr.name} whose type is unknown`
      : `a value with type ${typeName(type)}`;
  throw site.analysis.error(at, `Cannot access field ${name} on ${owner}`);
}

/** The name that a column or a field gets when it has no alias. */
export function implicitName(node: Expression): string {
  return node.kind === 'identifier' || node.kind === 'field' ? node.name : '';
}
