import type { Column, Table } from '../../schema/objects.js';
import type { StructField } from '../../schema/values/types.js';
import type { Expr, Variable } from './expr.js';
import type { Output, StoredColumn } from './plan.js';

/** What a DML statement stores in a column. */
export type Assignment = Expr | { readonly kind: 'default' | 'commit-timestamp' };

export interface Returning {
  /** The columns of the changed row that `values` use. */
  readonly row: readonly StoredColumn[];
  readonly values: readonly Expr[];
  readonly withAction: boolean;
}

/**
 * For each row of `source`, every list in `rows` gives one row to write. So VALUES has many lists over a source of
 * one row, and the other forms have one list. That of a DELETE is the key, and then `returning.row`.
 */
export interface Dml {
  readonly kind: 'dml';
  readonly action: 'insert' | 'insert-or-ignore' | 'insert-or-update' | 'update' | 'delete';
  readonly table: Table;
  /** For UPDATE and DELETE, the key's come first. */
  readonly columns: readonly Column[];
  readonly source: Output;
  readonly rows: readonly (readonly Assignment[])[];
  readonly returning: Returning | undefined;
}

export type StatementBody = Dml | { readonly kind: 'query'; readonly source: Output };

export interface AnalyzedStatement {
  readonly body: StatementBody;
  readonly columns: readonly StructField[];
  /** Indexed as `parameter` expressions are. */
  readonly parameters: readonly StructField[];
  /** The parameters that have no declared type, and whose use calls for none. They are taken to be INT64. */
  readonly unsettledParameters: readonly string[];
  /** It draws random numbers or sequence values. */
  readonly volatile: boolean;
  /** What it does that only a read-write transaction may, if anything. */
  readonly readWriteFeature: string | undefined;
  /** Makes a variable that the statement does not have yet. */
  readonly newVariable: (name: string, type: Variable['type']) => Variable;
}

export function isExpr(assignment: Assignment): assignment is Expr {
  return assignment.kind !== 'default' && assignment.kind !== 'commit-timestamp';
}

/** The expressions of a DML statement that are outside its source plan. */
export function expressionsOfDml({ rows, returning }: Dml): Expr[] {
  return [...rows.flat().filter(isExpr), ...(returning?.values ?? [])];
}
