import { approximateSize } from '../../schema/values/size.js';
import type { Value } from '../../schema/values/types.js';
import type { Variable } from '../plan/expr.js';
import { columnsOf, type Join } from '../plan/plan.js';
import { correlationsOf } from '../plan/traverse.js';
import type { Row } from './context.js';
import { type Batches, forkFrame, type Operator } from './execution.js';
import { layoutOf } from './expressions.js';
import { HashJoin } from './hash-join.js';
import { MemoryBudget } from './memory.js';
import { compilePlan } from './operators.js';
import { BATCH_ROWS, collectRows, holding, inBatches, sameRow } from './streams.js';

/** The first lookup is small, in case a LIMIT wants no more. */
const FIRST_LOOKUP_ROWS = 16;
const LOOKUP_BYTES = 4 * 1024 * 1024;

export function compileJoin(plan: Join): Operator {
  const join = new HashJoin(plan);
  const left = compilePlan(plan.left);
  const right = compilePlan(plan.right);
  const { method } = plan;
  if (method.kind === 'apply') return compileApply(plan, join, left, right);
  if (method.kind === 'lookup') return compileLookup(method.probe, join, left, right);
  return holdAndJoin(join, left, right);
}

function holdAndJoin(join: HashJoin, left: Operator, right: Operator): Operator {
  const [held, streamed] = join.holdsLeft ? [left, right] : [right, left];
  return holding(async function* (frame, memory) {
    yield* join.run(await collectRows(held(frame), memory), () => streamed(frame), memory, frame);
  });
}

function compileLookup(probe: Variable, join: HashJoin, left: Operator, right: Operator): Operator {
  return async function* (frame) {
    const inner = forkFrame(frame);
    for await (const rows of inGrowingBatches(left(frame))) {
      const keys = rows.map((row) => join.leftKey.values(row, frame));
      inner.variables.set(probe.id, keys);
      yield* holdAndJoin(join, () => inBatches(rows, sameRow, frame), right)(inner);
    }
  };
}

/** Cuts the rows anew at places that depend on them alone, because the cuts show in the order of the joined rows. */
async function* inGrowingBatches(input: Batches): Batches {
  let rows: Row[] = [];
  let bytes = 0;
  let wanted = FIRST_LOOKUP_ROWS;
  for await (const batch of input) {
    for (const row of batch) {
      bytes += approximateSize(row);
      if (rows.push(row) < wanted && bytes < LOOKUP_BYTES) continue;
      yield rows;
      rows = [];
      bytes = 0;
      wanted = Math.min(wanted * 4, BATCH_ROWS);
    }
  }
  if (rows.length > 0) yield rows;
}

function compileApply(plan: Join, join: HashJoin, left: Operator, right: Operator): Operator {
  const layout = layoutOf(columnsOf(plan.left));
  const passed = correlationsOf({ plan: plan.right }).flatMap(({ id }) => {
    const position = layout.get(id);
    return position === undefined ? [] : [{ id, position }];
  });
  return async function* (frame) {
    const { context } = frame;
    const inner = forkFrame(frame);
    const uncounted = new MemoryBudget();
    for await (const batch of left(frame)) {
      let output: Row[] = [];
      for (const row of batch) {
        for (const { id, position } of passed) inner.variables.set(id, row[position] as Value);
        for await (const joined of join.run([row], () => right(inner), uncounted, frame)) {
          output.push(...joined);
          if (output.length < BATCH_ROWS && !context.isDueAfterRow()) continue;
          yield output;
          output = [];
          await context.pause();
        }
      }
      if (output.length > 0) yield output;
    }
  };
}
