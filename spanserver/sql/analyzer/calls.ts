/** Calls of scalar functions and operators, and the special syntax that stands for them. */
import { present } from '../../runtime/invariant.js';
import { arrayOf, INT64, type SqlType, STRING } from '../../schema/values/types.js';
import {
  type Argument,
  findFunction,
  type Operand,
  type OperatorName,
  type ScalarFunction,
} from '../functions/index.js';
import type { Call, Expression, ExpressionOf, Name } from '../parser/ast.js';
import { constant, type Expr, functionOf } from '../plan/expr.js';
import { analyzeAggregate } from './aggregates.js';
import { cast, coerce, type Typed, typed } from './coercion.js';
import { analyzeLazyCall, once } from './conditionals.js';
import { analyzeExpression } from './expressions.js';
import { type Site, withNames } from './scope.js';

const SEQUENCE_FUNCTIONS = new Map<string, 'next' | 'state'>([
  ['GET_NEXT_SEQUENCE_VALUE', 'next'],
  ['GET_INTERNAL_SEQUENCE_STATE', 'state'],
]);

/** An argument as overload resolution sees it, and the value that goes with it. */
interface Passed {
  readonly argument: Argument;
  readonly value: Typed;
}

function describe({ type, origin, fields }: Operand): Operand {
  return { type, origin, fields: fields?.map(describe) };
}

export function passValue(value: Typed, name?: string): Passed {
  return { argument: { kind: 'value', name, ...describe(value) }, value };
}

function passWord({ name, at }: Name): Passed {
  const word = name.toUpperCase();
  return { argument: { kind: 'word', word }, value: typed(constant(STRING, word), at) };
}

/** The number in `INTERVAL n DAY`, which a literal or a parameter may give as text. */
function passCount(site: Site, node: Expression): Passed {
  const count = analyzeExpression(site, node);
  const isText = count.type.kind === 'STRING' && count.origin !== 'expression';
  return passValue(isText ? typed(cast(site, count, INT64, false), count.at) : count);
}

export function coerceArguments(site: Site, passed: readonly Passed[], types: readonly SqlType[]): Expr[] {
  return passed.map(({ value }, i) => coerce(site, value, present(types[i], 'argument type')));
}

interface Target {
  readonly name: string;
  readonly isOperator: boolean;
  readonly safe?: boolean;
}

function apply(site: Site, at: number, { name, isOperator, safe = false }: Target, passed: readonly Passed[]): Typed {
  const callee = { name, isOperator, signature: passed.map(({ argument }) => argument) };
  const call = site.analysis.located(at, () => (functionOf(callee) as ScalarFunction).resolve(callee.signature));
  const { volatility, resultType: type } = call;
  if (volatility === 'volatile') site.analysis.volatileParts++;
  const operands = coerceArguments(site, passed, call.argumentTypes);
  const origin = name === 'ERROR' ? 'untyped' : 'expression';
  return typed({ kind: 'call', type, callee, safe, volatility, operands }, at, origin);
}

export function applyOperator(site: Site, at: number, name: OperatorName, operands: readonly Typed[]): Typed {
  const passed = operands.map((operand) => passValue(operand));
  return apply(site, at, { name, isOperator: true }, passed);
}

export function analyzeExtract(site: Site, { at, part, operand, timeZone }: ExpressionOf<'extract'>): Typed {
  const values = [operand, timeZone ?? []].flat().map((value) => passValue(analyzeExpression(site, value)));
  return apply(site, at, { name: 'EXTRACT', isOperator: false }, [passWord(part), ...values]);
}

export function analyzeInterval(site: Site, { at, count, part, toPart }: ExpressionOf<'interval'>): Typed {
  const passed = toPart
    ? [passValue(analyzeExpression(site, count)), passWord(part), passWord(toPart)]
    : [passCount(site, count), passWord(part)];
  return apply(site, at, { name: 'INTERVAL', isOperator: true }, passed);
}

export function analyzeCall(site: Site, node: Call): Typed {
  const { analysis } = site;
  const { at, name } = node;
  const found = analysis.located(at, () => findFunction(name));
  if (found?.kind === 'aggregate') return analyzeAggregate(site, node, found);
  if (Object.values(node.modifiers).some(Boolean))
    throw analysis.error(at, `${name} is not an aggregate function, so it takes no *, DISTINCT or other modifier`);
  const special = analyzeLazyCall(site, node) ?? analyzeSequenceCall(site, node);
  if (special) return special;
  if (name === 'PENDING_COMMIT_TIMESTAMP')
    throw analysis.error(
      at,
      'PENDING_COMMIT_TIMESTAMP() may only be used as the whole value of a column in INSERT or UPDATE',
    );
  if (!found) throw analysis.error(at, `Function not found: ${name}`);

  const target = { name, isOperator: false, safe: node.safe };
  const [array, lambda, ...others] = node.arguments;
  if (array && lambda?.kind === 'lambda' && others.length + node.namedArguments.length === 0)
    return applyLambda(site, at, target, analyzeExpression(site, array), lambda);
  return apply(site, at, target, [
    ...passPositional(site, found, node.arguments),
    ...node.namedArguments.map((named) => passValue(analyzeExpression(site, named.value), named.name)),
  ]);
}

function passPositional(site: Site, callee: ScalarFunction, nodes: readonly Expression[]): Passed[] {
  const passed: Passed[] = [];
  for (const node of nodes) {
    if (node.kind === 'identifier' && callee.takesWordAt(passed.length)) passed.push(passWord(node));
    else if (node.kind === 'interval' && !node.toPart && callee.takesWordAt(passed.length + 1))
      passed.push(passCount(site, node.count), passWord(node.part));
    else passed.push(passValue(analyzeExpression(site, node)));
  }
  return passed;
}

function applyLambda(site: Site, at: number, target: Target, array: Typed, lambda: ExpressionOf<'lambda'>): Typed {
  const { parameters } = lambda;
  const elementType = array.type.kind === 'ARRAY' ? array.type.element : INT64;
  const element = site.analysis.newVariable(parameters[0] ?? 'element', elementType);
  const offset = site.analysis.newVariable(parameters[1] ?? 'offset', INT64);
  const columns = [element, offset].slice(0, parameters.length).map((value) => ({ name: value.name, value }));
  const body = analyzeExpression(withNames(site, { columns }), lambda.body).expr;
  const input = array.origin === 'untyped' ? coerce(site, array, arrayOf(elementType)) : array.expr;
  const expr = once(site, input, (value) => {
    const results: Expr = { kind: 'map', type: arrayOf(body.type), element, offset, operands: [value, body] };
    const argument = { kind: 'lambda', parameterCount: parameters.length, bodyType: body.type } as const;
    return apply(site, at, target, [passValue(typed(value, at)), { argument, value: typed(results, at) }]).expr;
  });
  return typed(expr, at);
}

function analyzeSequenceCall({ analysis }: Site, { at, name, arguments: [argument, extra] }: Call): Typed | undefined {
  const read = SEQUENCE_FUNCTIONS.get(name);
  if (!read) return undefined;
  if (argument?.kind !== 'sequence' || extra) throw analysis.error(at, `${name} takes one argument: SEQUENCE name`);
  const sequence = analysis.schema.sequence(argument.name);
  if (!sequence) throw analysis.error(argument.at, `Sequence not found: ${argument.name}`);
  analysis.volatileParts++;
  analysis.drawsFromSequence ||= read === 'next';
  return typed({ kind: 'sequence', type: INT64, read, sequence }, at);
}
