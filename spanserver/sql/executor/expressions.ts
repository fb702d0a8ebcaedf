/** Compiles expressions to closures. Those that may have to wait are compiled by `waiting-expressions.ts`. */
import { InvariantError } from '../../runtime/invariant.js';
import { approximateSize } from '../../schema/values/size.js';
import type { Value } from '../../schema/values/types.js';
import { castFunction, isSuppressible, nullOnError, type ScalarFunction } from '../functions/index.js';
import { type Expr, type ExprOf, functionOf, type Variable } from '../plan/expr.js';
import { freeVariables, isVolatile, operandsOf } from '../plan/traverse.js';
import { type Frame, LARGE_LENGTH, type Row } from './context.js';
import { compileMembership } from './membership.js';

export type Evaluator<Result = Value> = (row: Row, frame: Frame) => Result;
/** Where each variable is in a row, by id. Any other is in the frame. */
export type Layout = ReadonlyMap<number, number>;

const VARIABLE_LENGTH_KINDS = new Set(['STRING', 'BYTES', 'JSON', 'ARRAY']);

export function layoutOf(columns: readonly Variable[]): Layout {
  return new Map(columns.map(({ id }, position) => [id, position]));
}

export function compileExpression(expr: Expr, layout: Layout): Evaluator {
  const isSameForEveryRow = operandsOf(expr).length > 0 && freeVariables(expr).length === 0 && !isVolatile(expr);
  if (!isSameForEveryRow) return compileNode(expr, layout, (operand) => compileExpression(operand, layout));
  const compilePlain = (node: Expr): Evaluator => compileNode(node, layout, compilePlain);
  const evaluate = compilePlain(expr);
  return (row, frame) => frame.context.reuse(evaluate, () => evaluate(row, frame));
}

/** Gives the values of all of `evaluators`. Most lists are short, and a literal array is the quickest to build. */
function compileList(evaluators: readonly Evaluator[]): Evaluator<Value[]> {
  const [first, second] = evaluators as [Evaluator, Evaluator];
  if (evaluators.length === 1) return (row, frame) => [first(row, frame)];
  if (evaluators.length === 2) return (row, frame) => [first(row, frame), second(row, frame)];
  return (row, frame) => evaluators.map((evaluate) => evaluate(row, frame));
}

/** For expressions that never wait. */
export function compileAll(exprs: readonly Expr[], layout: Layout): Evaluator<Value[]> {
  return compileList(exprs.map((expr) => compileExpression(expr, layout)));
}

function compileNode(expr: Expr, layout: Layout, compile: (operand: Expr) => Evaluator): Evaluator {
  const operands = operandsOf(expr).map(compile);
  const [first, second] = operands as [Evaluator, Evaluator];
  switch (expr.kind) {
    case 'constant':
      return () => expr.value;
    case 'parameter':
      return (_, { context }) => context.parameters[expr.index] ?? null;
    case 'variable': {
      const position = layout.get(expr.id);
      return position === undefined
        ? (_, { variables }) => variables.get(expr.id) ?? null
        : (row) => row[position] as Value;
    }
    case 'call':
      return measured(expr, compileCall(expr, operands));
    case 'cast': {
      const strict = castFunction(expr.operands[0].type, expr.type);
      const convert = expr.safe ? nullOnError(strict) : strict;
      return measured(expr, (row, frame) => convert(first(row, frame)));
    }
    case 'field':
      return (row, frame) => (first(row, frame) as Row | null)?.[expr.index] ?? null;
    case 'list':
      return measured(expr, compileList(operands));
    case 'in': {
      const isMember = compileMembership(expr.operands[0].type);
      return (row, frame) => isMember(first(row, frame), second(row, frame), frame.context);
    }
    case 'and':
    case 'or':
      return compileLogical(operands, expr.kind === 'or');
    case 'coalesce':
      return compileCoalesce(operands);
    case 'case':
      return compileCase(operands);
    case 'if-error':
      return compileIfError(first, second);
    case 'let':
      return (row, frame) => {
        frame.variables.set(expr.variable.id, first(row, frame));
        return second(row, frame);
      };
    case 'map':
      return measured(expr, compileMap(expr, first, second));
    case 'subquery':
    case 'sequence':
      throw new InvariantError(`a ${expr.kind} cannot be evaluated without waiting`);
  }
}

/** Counts the size of results that can be large. */
function measured({ type }: Expr, evaluate: Evaluator): Evaluator {
  if (!VARIABLE_LENGTH_KINDS.has(type.kind)) return evaluate;
  return (row, frame) => {
    const value = evaluate(row, frame);
    frame.context.noteComputed(approximateSize(value));
    return value;
  };
}

function isLarge(value: Value): boolean {
  return ((value as { readonly length?: number } | null)?.length ?? 0) >= LARGE_LENGTH;
}

function compileCall({ callee, safe, operands: nodes }: ExprOf<'call'>, operands: readonly Evaluator[]): Evaluator {
  const { evaluate } = (functionOf(callee) as ScalarFunction).resolve(callee.signature);
  const call = safe ? nullOnError(evaluate) : evaluate;
  const argumentsOf = compileList(operands);
  if (!nodes.some(({ type }) => VARIABLE_LENGTH_KINDS.has(type.kind)))
    return (row, frame) => call(argumentsOf(row, frame), frame.context);
  return (row, frame) => {
    const { context } = frame;
    const values = argumentsOf(row, frame);
    return values.some(isLarge) ? context.timed(() => call(values, context)) : call(values, context);
  };
}

/** `decisive` is the value that settles the answer at once: true for OR, false for AND. */
function compileLogical(operands: readonly Evaluator[], decisive: boolean): Evaluator {
  return (row, frame) => {
    let unknown = false;
    for (const operand of operands) {
      const value = operand(row, frame);
      if (value === decisive) return decisive;
      unknown ||= value === null;
    }
    return unknown ? null : !decisive;
  };
}

function compileCoalesce(operands: readonly Evaluator[]): Evaluator {
  return (row, frame) => {
    for (const operand of operands) {
      const value = operand(row, frame);
      if (value !== null) return value;
    }
    return null;
  };
}

function compileCase(operands: readonly Evaluator[]): Evaluator {
  const last = operands.length - 1;
  return (row, frame) => {
    let test = 0;
    while (test < last && (operands[test] as Evaluator)(row, frame) !== true) test += 2;
    return (operands[Math.min(test + 1, last)] as Evaluator)(row, frame);
  };
}

function compileIfError(attempt: Evaluator, fallback: Evaluator): Evaluator {
  return (row, frame) => {
    try {
      return attempt(row, frame);
    } catch (error) {
      if (!isSuppressible(error)) throw error;
      return fallback(row, frame);
    }
  };
}

function compileMap({ element, offset }: ExprOf<'map'>, array: Evaluator, body: Evaluator): Evaluator {
  return (row, frame) =>
    (array(row, frame) as Row | null)?.map((value, index) => {
      frame.variables.set(element.id, value).set(offset.id, BigInt(index));
      return body(row, frame);
    }) ?? null;
}
