/** Typed expressions with every name resolved. Subqueries aside they are plain data, which a replica can be sent. */
import type { Sequence } from '../../schema/objects.js';
import { BOOL, type SqlType, type Value } from '../../schema/values/types.js';
import {
  type Argument,
  findFunction,
  type OperatorName,
  operator,
  type SqlFunction,
  type Volatility,
} from '../functions/index.js';
import type { Output } from './plan.js';

/** A column of some operator's rows, or a value that an enclosing query or expression has bound. */
export interface Variable {
  readonly kind: 'variable';
  /** Unique in its statement. */
  readonly id: number;
  /** For plans and messages only. */
  readonly name: string;
  readonly type: SqlType;
}

/** Enough to find the same overload again, on any server. */
export interface Callee {
  readonly name: string;
  readonly isOperator: boolean;
  readonly signature: readonly Argument[];
}

type Pair = readonly [Expr, Expr];

export type Expr = { readonly type: SqlType } & (
  | Variable
  | { readonly kind: 'constant'; readonly value: Value }
  | { readonly kind: 'parameter'; readonly name: string; readonly index: number }
  | {
      readonly kind: 'call';
      readonly callee: Callee;
      readonly safe: boolean;
      readonly volatility: Volatility;
      readonly operands: readonly Expr[];
    }
  | { readonly kind: 'cast'; readonly safe: boolean; readonly operands: readonly [Expr] }
  | { readonly kind: 'field'; readonly index: number; readonly operands: readonly [Expr] }
  /** Builds an array or a struct. */
  | { readonly kind: 'list'; readonly operands: readonly Expr[] }
  /** A value and an array. Lists and subqueries after IN become arrays too. */
  | { readonly kind: 'in'; readonly operands: Pair }
  | { readonly kind: 'and' | 'or' | 'coalesce'; readonly operands: readonly Expr[] }
  /** Conditions and results in turn, and last the result for when no condition holds. */
  | { readonly kind: 'case'; readonly operands: readonly Expr[] }
  | { readonly kind: 'if-error'; readonly operands: Pair }
  /** A value, and a body that sees it as `variable`. */
  | { readonly kind: 'let'; readonly variable: Variable; readonly operands: Pair }
  /** An array, and a body to evaluate for each of its elements. */
  | { readonly kind: 'map'; readonly element: Variable; readonly offset: Variable; readonly operands: Pair }
  | {
      readonly kind: 'subquery';
      readonly mode: 'scalar' | 'array' | 'exists';
      readonly query: Output;
      readonly volatile: boolean;
    }
  | { readonly kind: 'sequence'; readonly read: 'next' | 'state'; readonly sequence: Sequence }
);

export type ExprOf<Kind extends Expr['kind']> = Expr & { readonly kind: Kind };

export interface Binding {
  readonly variable: Variable;
  readonly value: Expr;
}

export function constant(type: SqlType, value: Value): Expr {
  return { kind: 'constant', type, value };
}

export function functionOf({ name, isOperator }: Callee): SqlFunction | undefined {
  return isOperator ? operator(name as OperatorName) : findFunction(name);
}

/** Whether `expr` calls this operator or function. */
export function isCallOf(expr: Expr, name: string): boolean {
  return expr.kind === 'call' && expr.callee.name === name;
}

/** The conditions that must all hold for `condition` to. */
export function conjunctsOf(condition: Expr | undefined): Expr[] {
  if (!condition) return [];
  return condition.kind === 'and' ? condition.operands.flatMap(conjunctsOf) : [condition];
}

export function conjunction(conditions: readonly Expr[]): Expr | undefined {
  return conditions.length > 1 ? { kind: 'and', type: BOOL, operands: conditions } : conditions[0];
}
