import type { Expr } from '../plan/expr.js';
import { columnsOf, type Plan, type RowLimit } from '../plan/plan.js';
import { freeVariables } from '../plan/traverse.js';

export interface OrderedColumn {
  readonly id: number;
  /** Absent when either direction will do, as for grouping. */
  readonly descending: boolean | undefined;
}

/** What the operators above want from a plan. Only `needed` binds it; the rest can make it cheaper. */
export interface Demand {
  /** The ids of the variables that are used above. */
  readonly needed: ReadonlySet<number>;
  /** An order that would save work above. */
  readonly order?: readonly OrderedColumn[] | undefined;
  /** If the rows come in `order`, only about this many will be taken. */
  readonly expected?: RowLimit | undefined;
  /** Rows that fail one of these will be dropped above. */
  readonly enforced?: readonly Expr[] | undefined;
  /** Like `enforced`, and a scan can evaluate it: the keys that a lookup join is asking for. */
  readonly probe?: Expr | undefined;
}

export interface Planned {
  readonly plan: Plan;
  /** The rows come in the demanded order. */
  readonly ordered: boolean;
}

const BULKY_KINDS = new Set(['STRING', 'BYTES', 'JSON', 'ARRAY', 'STRUCT']);

/** For rows that will be held: without the large columns that were wanted only further down. */
export function narrowed(input: Plan, needed: ReadonlySet<number>): Plan {
  const all = columnsOf(input);
  if (all.every(({ id, type }) => needed.has(id) || !BULKY_KINDS.has(type.kind))) return input;
  return { kind: 'project', input, columns: all.filter(({ id }) => needed.has(id)) };
}

export function neededBy(exprs: readonly Expr[], besides: Iterable<number> = []): Set<number> {
  return new Set([...besides, ...freeVariables(...exprs).map(({ id }) => id)]);
}
