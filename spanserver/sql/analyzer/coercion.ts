/** Implicit conversions and CAST. Which ones exist is the business of `functions`; this applies them. */
import { StatusError } from '../../runtime/status.js';
import { quoted } from '../../schema/values/errors.js';
import { BOOL, type SqlType, STRING, sameType, typeName, type Value } from '../../schema/values/types.js';
import { canCast, canCoerce, castFunction, commonSupertype, type Operand, type Origin } from '../functions/index.js';
import { constant, type Expr } from '../plan/expr.js';
import type { Site } from './scope.js';

/** An analyzed expression whose type its context may still change. */
export interface Typed extends Operand {
  readonly expr: Expr;
  readonly at: number;
  readonly fields?: readonly Typed[] | undefined;
  /** A floating point literal as written, so that it becomes NUMERIC without rounding. */
  readonly digits?: string | undefined;
}

export function typed(expr: Expr, at: number, origin: Origin = 'expression'): Typed {
  return { expr, at, origin, type: expr.type };
}

/** An array or a struct, as a constant if all of its parts are. */
export function listOf(type: SqlType, operands: readonly Expr[]): Expr {
  if (!operands.every((operand) => operand.kind === 'constant')) return { kind: 'list', type, operands };
  const values = operands.map(({ value }) => value);
  return constant(type, values);
}

/** Undefined if the value does not convert. */
function convertConstant(from: Typed, value: Value, to: SqlType): Expr | undefined {
  try {
    if (from.digits && to.kind === 'NUMERIC') return constant(to, castFunction(STRING, to)(from.digits));
    return constant(to, castFunction(from.type, to)(value));
  } catch (error) {
    if (error instanceof StatusError) return undefined;
    throw error;
  }
}

/** A conversion that needs no work at run time, because the expression has had no firm type so far. */
function adopt(site: Site, from: Typed, to: SqlType): Expr | undefined {
  const { expr, origin } = from;
  if (origin === 'untyped' && expr.kind === 'parameter') site.analysis.parameter(expr.name, from.at).type ??= to;
  const adopts = origin === 'untyped' || (origin === 'empty-array' && to.kind === 'ARRAY');
  return adopts ? { ...expr, type: to } : undefined;
}

function convertFields(from: Typed, to: SqlType, convert: (field: Typed, type: SqlType) => Expr): Expr | undefined {
  const { fields } = from;
  if (to.kind !== 'STRUCT' || fields?.length !== to.fields.length) return undefined;
  return listOf(
    to,
    to.fields.map(({ type }, i) => convert(fields[i] as Typed, type)),
  );
}

/** The caller has made sure that `from` coerces to `to`. */
export function coerce(site: Site, from: Typed, to: SqlType): Expr {
  const { expr } = from;
  if (from.origin === 'literal' && to.kind !== 'ARRAY' && from.type.kind === to.kind) return expr;
  const direct = adopt(site, from, to) ?? convertFields(from, to, (field, type) => coerce(site, field, type));
  if (direct) return direct;
  if (sameType(from.type, to)) return typeName(from.type) === typeName(to) ? expr : { ...expr, type: to };
  if (expr.kind !== 'constant') return { kind: 'cast', type: to, safe: false, operands: [expr] };
  const converted = convertConstant(from, expr.value, to);
  if (converted) return converted;
  throw site.analysis.error(from.at, `Could not cast literal ${quoted(String(expr.value))} to type ${typeName(to)}`);
}

/** Coerces if it can, and else fails with `complaint`, which is given the name of the type that was found. */
export function coerceOr(site: Site, from: Typed, to: SqlType, complaint: (found: string) => string): Expr {
  if (!canCoerce(from, to)) throw site.analysis.error(from.at, complaint(typeName(from.type)));
  return coerce(site, from, to);
}

export function asCondition(site: Site, from: Typed): Expr {
  return coerceOr(site, from, BOOL, (found) => `${site.clause} should return type BOOL, but returns ${found}`);
}

export function cast(site: Site, from: Typed, to: SqlType, safe: boolean): Expr {
  const { expr } = from;
  const direct =
    adopt(site, from, to) ??
    (safe ? undefined : convertFields(from, to, (field, type) => cast(site, field, type, false)));
  if (direct) return direct;
  if (sameType(from.type, to)) return coerce(site, from, to);
  if (!canCast(from.type, to))
    throw site.analysis.error(from.at, `Invalid cast from ${typeName(from.type)} to ${typeName(to)}`);
  // A constant that does not convert fails only if it is reached.
  const converted = expr.kind === 'constant' ? convertConstant(from, expr.value, to) : undefined;
  return converted ?? { kind: 'cast', type: to, safe, operands: [expr] };
}

export function describeTypes(operands: readonly Operand[]): string {
  return [...new Set(operands.map(({ type }) => typeName(type)))].join(', ');
}

/** Brings the operands to one type. `subject` names their owner in the error, as in "function IF". */
export function unify(site: Site, at: number, subject: string, operands: readonly Typed[]): [SqlType, Expr[]] {
  const type = commonSupertype(operands);
  if (type) return [type, operands.map((operand) => coerce(site, operand, type))];
  throw site.analysis.error(at, `No matching signature for ${subject} for argument types: ${describeTypes(operands)}`);
}
