/** GoogleSQL's types, and how their values are held in memory. A value means nothing without its type. */

export const SCALAR_KINDS = [
  'BOOL',
  'INT64',
  'FLOAT32',
  'FLOAT64',
  'NUMERIC',
  'STRING',
  'BYTES',
  'DATE',
  'TIMESTAMP',
  'INTERVAL',
  'JSON',
  'UUID',
] as const;

export type ScalarKind = (typeof SCALAR_KINDS)[number];

export interface StructField {
  /** Empty for an anonymous field. */
  readonly name: string;
  readonly type: SqlType;
}

export type SqlType =
  | { readonly kind: ScalarKind }
  | { readonly kind: 'ARRAY'; readonly element: SqlType }
  | { readonly kind: 'STRUCT'; readonly fields: readonly StructField[] };

export interface Interval {
  readonly months: number;
  readonly days: number;
  readonly nanos: bigint;
}

/**
 * | Type | Held as |
 * |---|---|
 * | BOOL | boolean |
 * | INT64 | bigint |
 * | FLOAT32, FLOAT64 | number |
 * | NUMERIC | bigint, in billionths |
 * | STRING | string |
 * | BYTES | Uint8Array |
 * | DATE | number of days since 1970 |
 * | TIMESTAMP | bigint of nanoseconds since 1970 |
 * | INTERVAL | Interval |
 * | JSON | string, normalized |
 * | UUID | string, lower case with hyphens |
 * | ARRAY, STRUCT | array |
 */
export type Value = null | boolean | bigint | number | string | Uint8Array | Interval | readonly Value[];

export const BOOL: SqlType = { kind: 'BOOL' };
export const INT64: SqlType = { kind: 'INT64' };
export const FLOAT32: SqlType = { kind: 'FLOAT32' };
export const FLOAT64: SqlType = { kind: 'FLOAT64' };
export const NUMERIC: SqlType = { kind: 'NUMERIC' };
export const STRING: SqlType = { kind: 'STRING' };
export const BYTES: SqlType = { kind: 'BYTES' };
export const DATE: SqlType = { kind: 'DATE' };
export const TIMESTAMP: SqlType = { kind: 'TIMESTAMP' };
export const INTERVAL: SqlType = { kind: 'INTERVAL' };
export const JSON_TYPE: SqlType = { kind: 'JSON' };
export const UUID: SqlType = { kind: 'UUID' };

export function arrayOf(element: SqlType): SqlType {
  return { kind: 'ARRAY', element };
}

export function structOf(fields: readonly StructField[]): SqlType {
  return { kind: 'STRUCT', fields };
}

/** Field names do not count. */
export function sameType(a: SqlType, b: SqlType): boolean {
  if (a.kind === 'ARRAY') return b.kind === 'ARRAY' && sameType(a.element, b.element);
  if (a.kind !== 'STRUCT' || b.kind !== 'STRUCT') return a.kind === b.kind;
  return (
    a.fields.length === b.fields.length &&
    a.fields.every((field, i) => sameType(field.type, (b.fields[i] as StructField).type))
  );
}

export function typeName(type: SqlType): string {
  if (type.kind === 'ARRAY') return `ARRAY<${typeName(type.element)}>`;
  if (type.kind !== 'STRUCT') return type.kind;
  return `STRUCT<${type.fields.map((field) => `${field.name} ${typeName(field.type)}`.trim()).join(', ')}>`;
}
