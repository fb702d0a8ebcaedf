/** The conversions that need no CAST. */
import { FLOAT64, INT64, type SqlType, sameType, structOf } from '../../schema/values/types.js';
import type { Operand } from './call.js';

type Kind = SqlType['kind'];
type Conversions = Partial<Record<Kind, readonly Kind[]>>;

/** Each list has the nearest type first. */
const OF_ANY_EXPRESSION: Conversions = {
  INT64: ['NUMERIC', 'FLOAT64'],
  NUMERIC: ['FLOAT64'],
  FLOAT32: ['FLOAT64'],
};
const OF_PARAMETERS: Conversions = { ...OF_ANY_EXPRESSION, STRING: ['DATE', 'TIMESTAMP', 'UUID'] };
const OF_LITERALS: Conversions = {
  ...OF_PARAMETERS,
  INT64: ['NUMERIC', 'FLOAT32', 'FLOAT64'],
  FLOAT64: ['FLOAT32', 'NUMERIC'],
};

/** An overload that converts only literals beats one that converts anything else. */
const EXPRESSION_COST = 1000;
const NARROWEST_FIRST: readonly Kind[] = ['INT64', 'NUMERIC', 'FLOAT32', 'FLOAT64'];

function fieldsOf(operand: Operand): readonly Operand[] {
  if (operand.type.kind !== 'STRUCT') return [];
  return operand.fields ?? operand.type.fields.map(({ type }) => ({ type, origin: operand.origin }));
}

function structCost(from: Operand, to: readonly { readonly type: SqlType }[]): number {
  const fields = fieldsOf(from);
  if (fields.length !== to.length) return Number.POSITIVE_INFINITY;
  return to.reduce((cost, { type }, i) => cost + coercionCost(fields[i] as Operand, type), 0);
}

/** How far `to` is from the operand's own type: infinite when it takes a CAST. */
export function coercionCost(from: Operand, to: SqlType): number {
  if (sameType(from.type, to)) return 0;
  if (from.origin === 'untyped' || (from.origin === 'empty-array' && to.kind === 'ARRAY')) return 1;
  if (from.type.kind === 'STRUCT' && to.kind === 'STRUCT') return structCost(from, to.fields);
  const isLiteral = from.origin === 'literal';
  const conversions = isLiteral ? OF_LITERALS : from.origin === 'parameter' ? OF_PARAMETERS : OF_ANY_EXPRESSION;
  const distance = conversions[from.type.kind]?.indexOf(to.kind) ?? -1;
  if (distance < 0) return Number.POSITIVE_INFINITY;
  return (distance + 1) * (isLiteral ? 1 : EXPRESSION_COST);
}

export function canCoerce(from: Operand, to: SqlType): boolean {
  return Number.isFinite(coercionCost(from, to));
}

function structSupertype(operands: readonly Operand[], first: Extract<SqlType, { kind: 'STRUCT' }>) {
  const rows = operands.map(fieldsOf);
  if (operands.some(({ type }) => type.kind !== 'STRUCT' || type.fields.length !== first.fields.length)) {
    return undefined;
  }
  const fields = first.fields.flatMap(({ name }, i) => {
    const type = commonSupertype(rows.map((row) => row[i] as Operand));
    return type === undefined ? [] : [{ name, type }];
  });
  return fields.length === first.fields.length ? structOf(fields) : undefined;
}

/** The narrowest type that all the operands coerce to. Struct fields are named as in the first. */
export function commonSupertype(operands: readonly Operand[]): SqlType | undefined {
  const typed = operands.filter(({ origin }) => origin !== 'untyped');
  const first = typed[0]?.type;
  if (first === undefined) return INT64;
  if (first.kind === 'STRUCT') return structSupertype(typed, first);
  const candidates: SqlType[] = [];
  for (const { type, origin } of typed) {
    if (origin !== 'empty-array' && !candidates.some((known) => sameType(known, type))) candidates.push(type);
  }
  candidates.sort((a, b) => NARROWEST_FIRST.indexOf(a.kind) - NARROWEST_FIRST.indexOf(b.kind));
  return [...candidates, first, FLOAT64].find((type) => typed.every((operand) => canCoerce(operand, type)));
}
