import { comparatorFor } from '../../schema/values/compare.js';
import { approximateSize } from '../../schema/values/size.js';
import type { Value } from '../../schema/values/types.js';
import { columnsOf, type PlanOf, type SortKey } from '../plan/plan.js';
import { collationComparator } from './collation.js';
import type { Context, Frame, Row } from './context.js';
import type { Operator } from './execution.js';
import { compileExpression, layoutOf } from './expressions.js';
import { compilePlan } from './operators.js';
import { BATCH_ROWS, compileRowsWanted, holding, inBatches, NO_ROW, sameRow } from './streams.js';

type RowOrder = (a: Row, b: Row) => number;

/** The values of `keys` are in the rows already, at `positions`. */
export function compileOrder(keys: readonly SortKey[], positions: readonly number[]): (frame: Frame) => RowOrder {
  const collations = keys.map(({ collation }) => collation && compileExpression(collation, new Map()));
  return (frame) => {
    const parts = keys.map(({ value, descending, nullsFirst }, i) => {
      const collation = collations[i];
      const compare = collation ? collationComparator(collation(NO_ROW, frame)) : comparatorFor(value.type);
      return { position: positions[i] as number, compare, sign: descending ? -1 : 1, nullOrder: nullsFirst ? -1 : 1 };
    });
    return (a, b) => {
      for (const { position, compare, sign, nullOrder } of parts) {
        const x = a[position] as Value;
        const y = b[position] as Value;
        if (x === y) continue;
        const order = x === null ? nullOrder : y === null ? -nullOrder : sign * compare(x, y);
        if (order !== 0) return order;
      }
      return 0;
    };
  };
}

/** A stable merge sort that lets other work run. */
export async function sortRows(rows: Row[], order: RowOrder, context: Context): Promise<Row[]> {
  if (context.isDue()) await context.pause();
  if (rows.length <= BATCH_ROWS) return rows.sort(order);
  const half = rows.length >> 1;
  const left = await sortRows(rows.slice(0, half), order, context);
  const right = await sortRows(rows.slice(half), order, context);
  let l = 0;
  let r = 0;
  for (let i = 0; i < rows.length; i++) {
    const takesLeft = r === right.length || (l < left.length && order(left[l] as Row, right[r] as Row) <= 0);
    rows[i] = (takesLeft ? left[l++] : right[r++]) as Row;
    if (i % BATCH_ROWS === 0 && context.isDue()) await context.pause();
  }
  return rows;
}

export function compileSort({ input, keys, keep }: PlanOf<'sort'>): Operator {
  const source = compilePlan(input);
  const layout = layoutOf(columnsOf(input));
  // A key from an enclosing query is the same for every row.
  const varying = keys.flatMap((key) => {
    const position = key.value.kind === 'variable' ? layout.get(key.value.id) : undefined;
    return position === undefined ? [] : [{ key, position }];
  });
  const orderOf = compileOrder(
    varying.map(({ key }) => key),
    varying.map(({ position }) => position),
  );
  const rowsWanted = compileRowsWanted(keep);

  return holding(async function* (frame, memory) {
    const { context } = frame;
    const order = orderOf(frame);
    const wanted = rowsWanted(frame) ?? Number.POSITIVE_INFINITY;
    let rows: Row[] = [];
    /** Once enough rows are known, a later one matters only if it comes before the last of them. */
    let cutoff: Row | undefined;
    for await (const batch of source(frame)) {
      for (const row of batch) {
        if (cutoff && order(row, cutoff) >= 0) continue;
        memory.take(approximateSize(row));
        rows.push(row);
      }
      if (rows.length <= 2 * wanted) continue;
      rows = await sortRows(rows, order, context);
      for (const dropped of rows.splice(wanted)) memory.take(-approximateSize(dropped));
      cutoff = rows.at(-1);
    }
    yield* inBatches(await sortRows(rows, order, context), sameRow, frame);
  });
}
