/** How large a statement may be. Each limit is checked before the work that it bounds. */
import type { SqlType } from '../../schema/values/types.js';

export const MAX_STATEMENT_CHARACTERS = 1_000_000;

/** By the name that the error gives them. Those that Spanner documents have its values. */
export const LIMITS = {
  parameters: 950,
  joins: 20,
  'function calls': 1_000,
  unions: 200,
  'nested function calls': 75,
  'nested subquery expressions': 25,
  'nested subselects': 60,
  'values in an IN list': 10_000,
  'GROUP BY columns': 1_000,
  'fields in a STRUCT': 1_000,
  'nested STRUCT levels': 15,
  'fields in a STRUCT and those inside it': 10_000,
  'ORDER BY columns': 1_000,
  'columns in a SELECT list': 10_000,
  'columns read or computed': 100_000,
  'expressions besides literals': 100_000,
  'WHEN clauses': 10_000,
  'SELECT blocks': 5_000,
  'levels of nesting': 200,
} as const;

export type Limit = keyof typeof LIMITS;

export function limitMessage(limit: Limit): string {
  return `Number of ${limit} exceeds the maximum allowed limit of ${LIMITS[limit]}`;
}

/** A struct of two copies of a struct doubles in size at each level, so the walk stops as soon as it knows. */
export function limitBrokenByType(type: SqlType): Limit | undefined {
  let fields = 0;
  const visit = (part: SqlType, depth: number): Limit | undefined => {
    if (part.kind === 'ARRAY') return visit(part.element, depth);
    if (part.kind !== 'STRUCT') return undefined;
    fields += part.fields.length;
    if (part.fields.length > LIMITS['fields in a STRUCT']) return 'fields in a STRUCT';
    if (depth > LIMITS['nested STRUCT levels']) return 'nested STRUCT levels';
    if (fields > LIMITS['fields in a STRUCT and those inside it']) return 'fields in a STRUCT and those inside it';
    for (const field of part.fields) {
      const broken = visit(field.type, depth + 1);
      if (broken) return broken;
    }
    return undefined;
  };
  return visit(type, 1);
}
