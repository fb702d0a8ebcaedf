/** The loops that operators share. */
import { StatusError } from '../../runtime/status.js';
import { approximateSize } from '../../schema/values/size.js';
import type { Expr } from '../plan/expr.js';
import type { RowLimit } from '../plan/plan.js';
import type { Frame, Row } from './context.js';
import type { Batches, Operator, RunFrame } from './execution.js';
import { compileExpression } from './expressions.js';
import { MemoryBudget } from './memory.js';
import type { Waiting } from './waiting-expressions.js';

export const BATCH_ROWS = 1_024;
export const NO_ROW: Row = [];

/** Passes on what `step` makes of each row. Undefined drops the row. */
export async function* mapRows(input: Batches, step: Waiting<Row | undefined>, frame: Frame): Batches {
  const { context } = frame;
  for await (const batch of input) {
    let output: Row[] = [];
    for (const row of batch) {
      const stepped = step(row, frame);
      const result = stepped instanceof Promise ? await stepped : stepped;
      if (result) output.push(result);
      if (!context.isDueAfterRow()) continue;
      if (output.length > 0) yield output;
      output = [];
      await context.pause();
    }
    if (output.length > 0) yield output;
  }
}

/** The step that keeps the rows for which `condition` is true. */
export function keepIf(condition: Waiting): Waiting<Row | undefined> {
  return (row, frame) => {
    const holds = condition(row, frame);
    if (holds instanceof Promise) return holds.then((value) => (value ? row : undefined));
    return holds ? row : undefined;
  };
}

/** An operator that holds rows. What it takes from `memory` is given back when it ends, however that happens. */
export function holding(operator: (frame: RunFrame, memory: MemoryBudget) => Batches): Operator {
  return async function* (frame) {
    const memory = new MemoryBudget(frame.context.memory);
    try {
      yield* operator(frame, memory);
    } finally {
      memory.close();
    }
  };
}

export async function collectRows(input: Batches, memory: MemoryBudget): Promise<Row[]> {
  const rows: Row[] = [];
  for await (const batch of input) {
    for (const row of batch) {
      memory.take(approximateSize(row));
      rows.push(row);
    }
  }
  return rows;
}

export async function* inBatches<T>(
  items: readonly T[],
  toRow: (item: T, index: number) => Row,
  { context }: Frame,
): Batches {
  for (let first = 0; first < items.length; first += BATCH_ROWS) {
    if (context.isDue()) await context.pause();
    yield items.slice(first, first + BATCH_ROWS).map((item, i) => toRow(item, first + i));
  }
}

export const sameRow = (row: Row): Row => row;

/** A number of rows given by a literal or a parameter. `clause` names it in the error. */
export function compileRowCount(clause: string, expr: Expr): (frame: Frame) => number {
  const evaluate = compileExpression(expr, new Map());
  return (frame) => {
    const count = evaluate(NO_ROW, frame) as bigint | null;
    if (count !== null && count >= 0n) return Number(count);
    throw new StatusError('OUT_OF_RANGE', `${clause} requires a count that is neither NULL nor negative.`);
  };
}

/** How many rows must come for the limit to be reached: its count and its offset. */
export function compileRowsWanted(limit: RowLimit | undefined): (frame: Frame) => number | undefined {
  if (!limit) return () => undefined;
  const count = compileRowCount('LIMIT', limit.count);
  const offset = limit.offset && compileRowCount('OFFSET', limit.offset);
  return (frame) => count(frame) + (offset?.(frame) ?? 0);
}
