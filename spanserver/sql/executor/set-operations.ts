import { rowKeyFor } from '../../schema/values/compare.js';
import { approximateSize } from '../../schema/values/size.js';
import type { SetOperation } from '../plan/plan.js';
import type { Row } from './context.js';
import type { Operator } from './execution.js';
import { compileOutput } from './operators.js';
import { holding, mapRows } from './streams.js';

/** The ALL forms. The analyzer builds the DISTINCT ones from these and grouping. */
export function compileSetOperation({ operator, inputs, columns }: SetOperation): Operator {
  const sources = inputs.map(compileOutput);
  if (operator === 'UNION') {
    return async function* (frame) {
      for (const source of sources) yield* source(frame);
    };
  }
  const keyOf = rowKeyFor(columns.map(({ type }) => type));
  return sources.reduce((left, right) => matchCopies(left, right, keyOf, operator === 'INTERSECT'));
}

/** Each right row cancels one equal left row. INTERSECT keeps the cancelled ones, and EXCEPT the others. */
function matchCopies(left: Operator, right: Operator, keyOf: (row: Row) => string, keepMatched: boolean): Operator {
  return holding(async function* (frame, memory) {
    const copies = new Map<string, number>();
    const cancel = (row: Row): Row | undefined => {
      const key = keyOf(row);
      const remaining = copies.get(key) ?? 0;
      if (remaining > 0) copies.set(key, remaining - 1);
      return remaining > 0 === keepMatched ? row : undefined;
    };
    for await (const batch of right(frame)) {
      for (const row of batch) {
        const key = keyOf(row);
        const earlier = copies.get(key) ?? 0;
        if (earlier === 0) memory.take(approximateSize([key]));
        copies.set(key, earlier + 1);
      }
    }
    yield* mapRows(left(frame), cancel, frame);
  });
}
