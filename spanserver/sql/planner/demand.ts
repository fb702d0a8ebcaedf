import type { Expr } from '../plan/expr.js';
import type { Plan, RowLimit } from '../plan/plan.js';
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

export function neededBy(exprs: readonly Expr[], besides: Iterable<number> = []): Set<number> {
  return new Set([...besides, ...freeVariables(...exprs).map(({ id }) => id)]);
}
