/** The forms that do not evaluate all of their operands. */
import { isEquatable } from '../../schema/values/compare.js';
import { BOOL, INT64, typeName } from '../../schema/values/types.js';
import type { Call, Expression, ExpressionOf } from '../parser/ast.js';
import { type Binding, constant, type Expr } from '../plan/expr.js';
import { applyOperator } from './calls.js';
import { coerceOr, type Typed, typed, unify } from './coercion.js';
import { analyzeExpression } from './expressions.js';
import { type Site, withNames } from './scope.js';

function condition(site: Site, subject: string, operand: Typed): Expr {
  return coerceOr(site, operand, BOOL, (found) => `No matching signature for ${subject}: expected BOOL, got ${found}`);
}

function letIn({ variable, value }: Binding, body: Expr): Expr {
  return { kind: 'let', type: body.type, variable, operands: [value, body] };
}

/** Evaluates `value` once, however often `body` uses it. */
export function once(site: Site, value: Expr, body: (value: Expr) => Expr): Expr {
  if (value.kind === 'variable' || value.kind === 'constant' || value.kind === 'parameter') return body(value);
  const variable = site.analysis.newVariable('value', value.type);
  return letIn({ variable, value }, body(variable));
}

export function analyzeLogical(site: Site, { at, operator, operands }: ExpressionOf<'logical'>): Typed {
  const conditions = operands.map((operand) =>
    condition(site, `operator ${operator}`, analyzeExpression(site, operand)),
  );
  return typed({ kind: operator === 'AND' ? 'and' : 'or', type: BOOL, operands: conditions }, at);
}

/** `results` has one more than `conditions`, for when none holds. */
function choose(site: Site, at: number, subject: string, conditions: readonly Expr[], results: readonly Typed[]): Expr {
  const [type, values] = unify(site, at, subject, results);
  return { kind: 'case', type, operands: values.flatMap((value, i) => [conditions[i] ?? [], value].flat()) };
}

export function analyzeCase(site: Site, node: ExpressionOf<'case'>): Typed {
  const { at } = node;
  const subject = 'operator CASE';
  site.analysis.count('WHEN clauses', at, node.branches.length);
  const analyze = (operand: Expression): Typed => analyzeExpression(site, operand);
  const operand = node.operand && analyze(node.operand);
  const tests = node.branches.map(({ when }) => analyze(when));
  const results = [...node.branches.map(({ result }) => result), node.otherwise ?? ({ kind: 'null', at } as const)].map(
    analyze,
  );
  if (!operand) {
    const conditions = tests.map((test) => condition(site, subject, test));
    return typed(choose(site, at, subject, conditions, results), at);
  }
  const [type, [compared, ...candidates]] = unify(site, at, subject, [operand, ...tests]);
  if (!isEquatable(type)) throw site.analysis.error(at, `CASE cannot compare values of type ${typeName(type)}`);
  const expr = once(site, compared as Expr, (value) => {
    const conditions = candidates.map(
      (other) => applyOperator(site, at, '=', [typed(value, at), typed(other, at)]).expr,
    );
    return choose(site, at, subject, conditions, results);
  });
  return typed(expr, at);
}

export function analyzeWith(site: Site, node: ExpressionOf<'with'>): Typed {
  const [first, ...rest] = node.bindings;
  if (!first) return analyzeExpression(site, node.body);
  const value = analyzeExpression(site, first.value).expr;
  const variable = site.analysis.newVariable(first.name, value.type);
  const inner = withNames(site, { columns: [{ name: first.name, value: variable }] });
  return typed(letIn({ variable, value }, analyzeExpression(inner, { ...node, bindings: rest }).expr), node.at);
}

interface LazyFunction {
  readonly arity: number | 'any';
  build(site: Site, at: number, subject: string, operands: readonly [Typed, ...Typed[]]): Expr;
}

const coalesce: LazyFunction['build'] = (site, at, subject, operands) => {
  const [type, values] = unify(site, at, subject, operands);
  return { kind: 'coalesce', type, operands: values };
};

const ifError: LazyFunction['build'] = (site, at, subject, [attempt, fallback]) => {
  const otherwise = fallback ?? typed(constant(INT64, null), at, 'untyped');
  const [type, values] = unify(site, at, subject, [attempt, otherwise]);
  return { kind: 'if-error', type, operands: values as [Expr, Expr] };
};

const conditional: LazyFunction['build'] = (site, at, subject, [test, ...results]) =>
  choose(site, at, subject, [condition(site, subject, test)], results);

const isError: LazyFunction['build'] = (site, _at, _subject, [{ expr: value }]) => {
  const attempt = letIn({ variable: site.analysis.newVariable('value', value.type), value }, constant(BOOL, false));
  return { kind: 'if-error', type: BOOL, operands: [attempt, constant(BOOL, true)] };
};

const LAZY_FUNCTIONS = new Map<string, LazyFunction>([
  ['IF', { arity: 3, build: conditional }],
  ['COALESCE', { arity: 'any', build: coalesce }],
  ['IFNULL', { arity: 2, build: coalesce }],
  ['IFERROR', { arity: 2, build: ifError }],
  ['NULLIFERROR', { arity: 1, build: ifError }],
  ['ISERROR', { arity: 1, build: isError }],
]);

/** Undefined for a call of any other function. */
export function analyzeLazyCall(site: Site, node: Call): Typed | undefined {
  const lazy = LAZY_FUNCTIONS.get(node.name);
  if (!lazy) return undefined;
  const subject = `function ${node.name}`;
  const [first, ...rest] = node.arguments.map((argument) => analyzeExpression(site, argument));
  if (!first || node.namedArguments.length > 0 || (lazy.arity !== 'any' && lazy.arity !== rest.length + 1)) {
    const expected = lazy.arity === 'any' ? 'one or more' : lazy.arity;
    throw site.analysis.error(node.at, `No matching signature for ${subject}: it takes ${expected} arguments`);
  }
  return typed(lazy.build(site, node.at, subject, [first, ...rest]), node.at);
}
