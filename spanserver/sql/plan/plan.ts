/**
 * A query as a tree of operators. FORCE_INDEX aside, the analyzer's tree runs as it stands, by full scans and nested
 * loops. The planner turns it into one that gives the same rows sooner.
 */
import type { Column, Relation, Table } from '../../schema/objects.js';
import type { VirtualTable } from '../information-schema/virtual-table.js';
import { type Binding, type Callee, conjunction, type Expr, type Variable } from './expr.js';

/** Some of a plan's columns, in a chosen order. */
export interface Output {
  readonly plan: Plan;
  readonly columns: readonly Variable[];
}

export interface StoredColumn {
  readonly variable: Variable;
  readonly column: Column;
}

/** What a filter says about a relation's key. `position` is a place in the key, and `value` one in `Seek.values`. */
export type KeyCondition =
  | { readonly kind: 'all' | 'any'; readonly conditions: readonly KeyCondition[] }
  | {
      readonly kind: '=' | '<' | '<=' | '>' | '>=' | 'not-distinct' | 'starts-with' | 'like';
      readonly position: number;
      readonly value: number;
    }
  /** The value is an array of the column's values. */
  | { readonly kind: 'in'; readonly position: number; readonly value: number }
  /** The value is an array of structs. A field that stands for no key column has the position -1. */
  | { readonly kind: 'tuple-in'; readonly positions: readonly number[]; readonly value: number }
  /** The value is a condition that does not depend on the row. */
  | { readonly kind: 'guard'; readonly value: number };

/** Narrows a scan to key ranges. They may take in too much, so the scan's filter is applied as well. */
export interface Seek {
  readonly condition: KeyCondition;
  readonly values: readonly Expr[];
  /** The conditions that it was made from, for showing the plan. */
  readonly sources: readonly Expr[];
}

export interface Scan {
  readonly kind: 'scan';
  readonly table: Table;
  readonly relation: Relation;
  /** FORCE_INDEX chose the relation. */
  readonly forced: boolean;
  readonly columns: readonly StoredColumn[];
  /** `target` is the table that a DML statement changes. */
  readonly lock: 'shared' | 'exclusive' | 'target';
  readonly seek?: Seek | undefined;
  /** Needs no waiting and no randomness, so it can run where the rows are. */
  readonly filter?: Expr | undefined;
  /** A LIMIT above will probably stop the scan after this many rows. */
  readonly expected?: RowLimit | undefined;
}

export interface RowLimit {
  readonly count: Expr;
  readonly offset: Expr | undefined;
}

/** Adds, to the entries of an index, columns that only the table has. */
export interface Fetch {
  readonly kind: 'fetch';
  readonly input: Plan;
  readonly table: Table;
  readonly key: readonly Variable[];
  readonly columns: readonly StoredColumn[];
  readonly lock: Scan['lock'];
}

export interface JoinHints {
  readonly method?: 'hash' | 'lookup' | undefined;
  readonly build?: 'left' | 'right' | undefined;
  readonly keepOrder?: boolean | undefined;
}

export interface JoinKey {
  readonly left: Expr;
  readonly right: Expr;
}

export type JoinMethod =
  /** Runs the right side again for each left row, whose columns it may use. */
  | { readonly kind: 'apply' }
  /** Holds one side in memory. Without keys this is a nested loop. */
  | { readonly kind: 'hash'; readonly keys: readonly JoinKey[]; readonly build: 'left' | 'right' }
  /** A hash join for each batch of left rows. The right side seeks by `probe`: the batch's keys, as structs. */
  | {
      readonly kind: 'lookup';
      readonly keys: readonly JoinKey[];
      readonly build: 'left' | 'right';
      readonly probe: Variable;
    };

export interface Join {
  readonly kind: 'join';
  /** `semi` gives the left rows that have a match, and `anti` those that have none. */
  readonly type: 'inner' | 'left' | 'full' | 'semi' | 'anti';
  readonly left: Plan;
  readonly right: Plan;
  /** What must hold besides the equality of the method's keys. */
  readonly condition: Expr | undefined;
  readonly method: JoinMethod;
  readonly hints: JoinHints;
}

export const NESTED_LOOP: JoinMethod = { kind: 'hash', keys: [], build: 'right' };

export interface SortKey {
  readonly value: Expr;
  readonly descending: boolean;
  readonly nullsFirst: boolean;
  readonly collation: Expr | undefined;
}

export interface AggregateCall {
  readonly variable: Variable;
  readonly callee: Callee;
  readonly operands: readonly Expr[];
  readonly distinct: boolean;
  readonly ignoreNulls: boolean;
  /** HAVING MAX or MIN: only the rows where `value` is greatest or least count. */
  readonly having: { readonly greatest: boolean; readonly value: Expr } | undefined;
  readonly orderBy: readonly SortKey[];
  readonly limit: Expr | undefined;
}

/** Groups come out in the order in which they were first met. Without keys there is always exactly one. */
export interface Aggregate {
  readonly kind: 'aggregate';
  readonly input: Plan;
  readonly keys: readonly Binding[];
  readonly calls: readonly AggregateCall[];
  /** The rows of a group arrive together, so finished groups need not be kept. */
  readonly streaming?: boolean | undefined;
  /** The input is a scan, whose replicas can each aggregate their own rows. */
  readonly partial?: boolean | undefined;
}

export interface SetOperation {
  readonly kind: 'set-operation';
  readonly operator: 'UNION' | 'INTERSECT' | 'EXCEPT';
  readonly inputs: readonly Output[];
  readonly columns: readonly Variable[];
}

/** A WITH query. It cannot be correlated. */
export interface NamedQuery extends Output {
  readonly name: string;
  /** Set while the statement is analyzed: it is read twice or is volatile, so it must run once and be kept. */
  materialized: boolean;
}

export type Plan =
  | Scan
  | Fetch
  | Join
  | Aggregate
  | SetOperation
  /** One row without columns. */
  | { readonly kind: 'unit' }
  | { readonly kind: 'virtual'; readonly table: VirtualTable; readonly columns: readonly Variable[] }
  | { readonly kind: 'named'; readonly query: NamedQuery; readonly columns: readonly Variable[] }
  | { readonly kind: 'unnest'; readonly array: Expr; readonly element: Variable; readonly offset: Variable | undefined }
  | { readonly kind: 'filter'; readonly input: Plan; readonly condition: Expr }
  /** Keeps only some columns. */
  | { readonly kind: 'project'; readonly input: Plan; readonly columns: readonly Variable[] }
  /** Appends columns. Each may use those before it. */
  | { readonly kind: 'compute'; readonly input: Plan; readonly bindings: readonly Binding[] }
  /** Stable. With `keep`, only the first rows are wanted. */
  | {
      readonly kind: 'sort';
      readonly input: Plan;
      readonly keys: readonly SortKey[];
      readonly keep: RowLimit | undefined;
    }
  | { readonly kind: 'limit'; readonly input: Plan; readonly limit: RowLimit }
  | { readonly kind: 'sample'; readonly input: Plan; readonly method: 'BERNOULLI' | 'RESERVOIR'; readonly size: Expr };

export type PlanOf<Kind extends Plan['kind']> = Extract<Plan, { kind: Kind }>;

const variablesOf = (list: readonly { readonly variable: Variable }[]): Variable[] => list.map((item) => item.variable);

/** The columns of a plan's rows, in order. */
export function columnsOf(plan: Plan): readonly Variable[] {
  switch (plan.kind) {
    case 'unit':
      return [];
    case 'scan':
      return variablesOf(plan.columns);
    case 'virtual':
    case 'named':
    case 'project':
    case 'set-operation':
      return plan.columns;
    case 'unnest':
      return plan.offset ? [plan.element, plan.offset] : [plan.element];
    case 'fetch':
      return [...columnsOf(plan.input), ...variablesOf(plan.columns)];
    case 'compute':
      return [...columnsOf(plan.input), ...variablesOf(plan.bindings)];
    case 'join':
      return [...columnsOf(plan.left), ...(plan.type === 'semi' || plan.type === 'anti' ? [] : columnsOf(plan.right))];
    case 'aggregate':
      return variablesOf([...plan.keys, ...plan.calls]);
    case 'filter':
    case 'sort':
    case 'limit':
    case 'sample':
      return columnsOf(plan.input);
  }
}

export function idsOf(variables: readonly Variable[]): Set<number> {
  return new Set(variables.map(({ id }) => id));
}

export function filtered(input: Plan, conditions: readonly Expr[]): Plan {
  const condition = conjunction(conditions);
  return condition ? { kind: 'filter', input, condition } : input;
}

export function distinctRows(input: Plan, columns: readonly Variable[]): Plan {
  const keys = [...new Set(columns)].map((variable) => ({ variable, value: variable }));
  return { kind: 'aggregate', input, keys, calls: [] };
}
