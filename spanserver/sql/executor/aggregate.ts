import { type Aggregate, columnsOf, type Scan } from '../plan/plan.js';
import type { Row } from './context.js';
import type { Batches, Operator, RunFrame } from './execution.js';
import { layoutOf } from './expressions.js';
import { type Group, GroupingShape, Groups } from './groups.js';
import { compileProjection } from './operators.js';
import { partialGroupsOf } from './pushdown.js';
import { TableScan } from './scan.js';
import { BATCH_ROWS, holding, mapRows } from './streams.js';
import { compileRow } from './waiting-expressions.js';

/** Adds its input to the groups, and reports each time that it has added some. */
type Feeder = (groups: Groups, frame: RunFrame) => AsyncIterable<void>;

export function compileAggregate(plan: Aggregate): Operator {
  const shape = new GroupingShape(plan);
  const { input, streaming } = plan;
  const local = compileProjection(input, shape.inputs);
  const remote = plan.partial && input.kind === 'scan' ? compilePartialFeeder(plan, input, shape) : undefined;
  // Without calls a group is complete at first sight. In a stream, all but the latest are.
  const isDistinct = plan.calls.length === 0;

  return holding(async function* (frame, memory) {
    const groups = new Groups(shape, memory, frame);
    const feeding = remote && frame.context.snapshot ? remote(groups, frame) : feed(groups, local(frame), frame);
    for await (const _ of feeding) {
      if (!streaming && !isDistinct) continue;
      const finished = groups.take(streaming ? 1 : 0);
      yield* results(finished, frame);
      if (streaming) for (const group of finished) groups.forget(group);
    }
    yield* results(groups.take(0), frame);
  });
}

async function* feed(groups: Groups, inputs: Batches, { context }: RunFrame): AsyncIterable<void> {
  for await (const batch of inputs) {
    for (const row of batch) groups.add(row);
    if (context.isDue()) await context.pause();
    yield;
  }
}

function compilePartialFeeder(plan: Aggregate, input: Scan, shape: GroupingShape): Feeder {
  const scan = new TableScan(input, plan);
  const toInputs = compileRow(shape.inputs, layoutOf(columnsOf(input)));
  return async function* (groups, frame) {
    const stats = frame.context.statsOf(input);
    if (stats) stats.executions++;
    for await (const page of await scan.pages(frame)) {
      for (const partial of partialGroupsOf(page)) groups.merge(partial);
      if (stats) stats.rows += page.aggregatedRows ?? 0;
      // The rows that the replica had no time for come after those that it aggregated.
      for await (const batch of mapRows(
        scan.rowsOf(() => [page], frame),
        toInputs,
        frame,
      )) {
        for (const row of batch) groups.add(row);
        if (stats) stats.rows += batch.length;
      }
      if (frame.context.isDue()) await frame.context.pause();
      yield;
    }
  };
}

async function* results(groups: readonly Group[], { context }: RunFrame): Batches {
  let output: Row[] = [];
  for (const { key, states } of groups) {
    const row = key.slice();
    for (const state of states) {
      const result = state.result();
      row.push(result instanceof Promise ? await result : result);
    }
    if (output.push(row) < BATCH_ROWS && !context.isDueAfterRow()) continue;
    yield output;
    output = [];
    await context.pause();
  }
  if (output.length > 0) yield output;
}
