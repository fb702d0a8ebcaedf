/** Expressions that hold a subquery, a sequence or a lambda. Their other parts stay plain closures. */
import { approximateSize } from '../../schema/values/size.js';
import type { Value } from '../../schema/values/types.js';
import { isSuppressible } from '../functions/index.js';
import type { Expr, ExprOf, Variable } from '../plan/expr.js';
import { mapOperands, mayWait, operandsOf } from '../plan/traverse.js';
import { checkComputedBytes, type Row } from './context.js';
import { compileAll, compileExpression, type Evaluator, type Layout, layoutOf } from './expressions.js';
import { compileSubquery } from './subqueries.js';

export type Waiting<Result = Value> = Evaluator<Result | Promise<Result>>;

export function compileWaiting(expr: Expr, layout: Layout): Waiting {
  if (!mayWait(expr)) return compileExpression(expr, layout);
  const operands = operandsOf(expr).map((operand) => compileWaiting(operand, layout));
  const [first, second] = operands as [Waiting, Waiting];
  switch (expr.kind) {
    case 'subquery':
      return compileSubquery(expr, layout);
    case 'sequence':
      return (_, { context }) => context.environment.sequences[expr.read](expr.sequence);
    case 'map':
      return compileMap(expr, first, second);
    case 'let':
      return async (row, frame) => {
        frame.variables.set(expr.variable.id, await first(row, frame));
        return second(row, frame);
      };
    case 'if-error':
      return async (row, frame) => {
        const attempt = await attemptTo(() => first(row, frame));
        return attempt === undefined ? second(row, frame) : attempt;
      };
    case 'case':
      return compileCase(operands);
    case 'and':
    case 'or':
      return compileInTurn(expr, operands, (value) => value === (expr.kind === 'or'));
    case 'coalesce':
      return compileInTurn(expr, operands, (value) => value !== null);
    default:
      return compileInTurn(expr, operands, () => false);
  }
}

/** Gives all the values at once, as a row. */
export function compileRow(exprs: readonly Expr[], layout: Layout): Waiting<Value[]> {
  if (exprs.every((expr) => expr.kind === 'constant')) return () => exprs.map(({ value }) => value);
  if (!exprs.some(mayWait)) return compileAll(exprs, layout);
  const evaluators = exprs.map((expr) => compileWaiting(expr, layout));
  return async (row, frame) => {
    const values: Value[] = [];
    for (const evaluate of evaluators) values.push(await evaluate(row, frame));
    return values;
  };
}

/** Undefined where the data is at fault for an error. */
export async function attemptTo(evaluate: () => Value | Promise<Value>): Promise<Value | undefined> {
  try {
    return await evaluate();
  } catch (error) {
    if (!isSuppressible(error)) throw error;
    return undefined;
  }
}

/** Waits for one operand after another, until one settles the answer, and applies the plain operator to them. */
function compileInTurn(expr: Expr, operands: readonly Waiting[], settles: (value: Value) => boolean): Waiting {
  const slots = operandsOf(expr).map(
    ({ type }, index): Variable => ({ kind: 'variable', id: index, name: 'operand', type }),
  );
  const apply = compileExpression(
    mapOperands(expr, (_, index) => slots[index] as Variable),
    layoutOf(slots),
  );
  return async (row, frame) => {
    const values: Value[] = [];
    for (const operand of operands) {
      const value = await operand(row, frame);
      if (settles(value)) return value;
      values.push(value);
    }
    return apply(values, frame);
  };
}

function compileCase(operands: readonly Waiting[]): Waiting {
  return async (row, frame) => {
    for (let test = 0; test + 1 < operands.length; test += 2) {
      if (await (operands[test] as Waiting)(row, frame)) return (operands[test + 1] as Waiting)(row, frame);
    }
    return (operands.at(-1) as Waiting)(row, frame);
  };
}

function compileMap({ element, offset }: ExprOf<'map'>, array: Waiting, body: Waiting): Waiting {
  return async (row, frame) => {
    const elements = (await array(row, frame)) as Row | null;
    if (elements === null) return null;
    const results: Value[] = [];
    let bytes = 0;
    for (const value of elements) {
      frame.variables.set(element.id, value).set(offset.id, BigInt(results.length));
      const result = await body(row, frame);
      bytes += approximateSize(result);
      checkComputedBytes(bytes);
      results.push(result);
      if (frame.context.isDueAfterRow()) await frame.context.pause();
    }
    return results;
  };
}
