/** Compiles a plan to a tree of asynchronous generators that pass batches of rows upward as they are asked for. */
import { StatusError } from '../../runtime/status.js';
import { approximateSize } from '../../schema/values/size.js';
import type { Value } from '../../schema/values/types.js';
import type { Expr } from '../plan/expr.js';
import { columnsOf, type Output, type Plan, type PlanOf } from '../plan/plan.js';
import { mayWait } from '../plan/traverse.js';
import type { OperatorStats } from '../planner/explain.js';
import { compileAggregate } from './aggregate.js';
import type { Context, Row } from './context.js';
import type { Batches, Operator } from './execution.js';
import { compileExpression, type Evaluator, layoutOf } from './expressions.js';
import { compileFetch } from './fetch.js';
import { compileJoin } from './join.js';
import { compileScan } from './scan.js';
import { compileSetOperation } from './set-operations.js';
import { compileSort } from './sort.js';
import { collectRows, compileRowCount, holding, inBatches, keepIf, mapRows, NO_ROW, sameRow } from './streams.js';
import { compileOnce } from './subqueries.js';
import { compileRow, compileWaiting, type Waiting } from './waiting-expressions.js';

export function compilePlan(plan: Plan): Operator {
  const operator = compileOperator(plan);
  return (frame) => {
    const stats = frame.context.statsOf(plan);
    return stats ? profiled(operator(frame), stats, frame.context) : operator(frame);
  };
}

export const compileOutput = ({ plan, columns }: Output): Operator => compileProjection(plan, columns);

/** Gives, for each row of `plan`, the values of `exprs`. */
export function compileProjection(plan: Plan, exprs: readonly Expr[]): Operator {
  const input = compilePlan(plan);
  const columns = columnsOf(plan);
  const isSame =
    exprs.length === columns.length && exprs.every((expr, i) => expr.kind === 'variable' && expr.id === columns[i]?.id);
  return isSame ? input : stepping(input, compileRow(exprs, layoutOf(columns)));
}

function stepping(input: Operator, step: Waiting<Row | undefined>): Operator {
  return (frame) => mapRows(input(frame), step, frame);
}

function compileOperator(plan: Plan): Operator {
  switch (plan.kind) {
    case 'unit':
      return (frame) => inBatches([NO_ROW], sameRow, frame);
    case 'scan':
      return compileScan(plan);
    case 'fetch':
      return compileFetch(plan);
    case 'virtual':
      return (frame) =>
        inBatches(
          frame.context.memo(plan.table, () => plan.table.rows(frame.context.schema)),
          sameRow,
          frame,
        );
    case 'named':
      return compileNamed(plan);
    case 'unnest':
      return compileUnnest(plan);
    case 'filter':
      return stepping(compilePlan(plan.input), keepIf(compileWaiting(plan.condition, layoutOf(columnsOf(plan)))));
    case 'project':
      return compileProjection(plan.input, plan.columns);
    case 'compute':
      return stepping(compilePlan(plan.input), compileCompute(plan));
    case 'join':
      return compileJoin(plan);
    case 'aggregate':
      return compileAggregate(plan);
    case 'sort':
      return compileSort(plan);
    case 'limit':
      return compileLimit(plan);
    case 'set-operation':
      return compileSetOperation(plan);
    case 'sample':
      return plan.method === 'BERNOULLI' ? compileBernoulli(plan) : compileReservoir(plan);
  }
}

async function* profiled(batches: Batches, stats: OperatorStats, context: Context): Batches {
  stats.executions++;
  let startMs = context.nowMs();
  for await (const batch of batches) {
    stats.rows += batch.length;
    stats.elapsedMs += context.nowMs() - startMs;
    yield batch;
    startMs = context.nowMs();
  }
  stats.elapsedMs += context.nowMs() - startMs;
}

function compileCompute(plan: PlanOf<'compute'>): Waiting<Row> {
  const layout = layoutOf(columnsOf(plan));
  const evaluators = plan.bindings.map(({ value }) => compileWaiting(value, layout));
  if (plan.bindings.some(({ value }) => mayWait(value))) {
    return async (input, frame) => {
      const row = [...input];
      for (const evaluate of evaluators) row.push(await evaluate(row, frame));
      return row;
    };
  }
  return (input, frame) => {
    const row = input.slice();
    for (const evaluate of evaluators as Evaluator[]) row.push(evaluate(row, frame));
    return row;
  };
}

function compileNamed({ query }: PlanOf<'named'>): Operator {
  const definition = compileOnce(query);
  return async function* (frame) {
    const { context } = frame;
    const rows = context.memo(query, () => collectRows(definition({ context, variables: new Map() }), context.memory));
    yield* inBatches(await rows, sameRow, frame);
  };
}

function compileUnnest({ array, offset }: PlanOf<'unnest'>): Operator {
  const evaluate = compileWaiting(array, new Map());
  const toRow = (element: Value, index: number): Row => (offset ? [element, BigInt(index)] : [element]);
  return holding(async function* (frame, memory) {
    const elements = ((await evaluate(NO_ROW, frame)) ?? []) as Row;
    memory.take(approximateSize(elements));
    yield* inBatches(elements, toRow, frame);
  });
}

function compileLimit({ input, limit }: PlanOf<'limit'>): Operator {
  const source = compilePlan(input);
  const count = compileRowCount('LIMIT', limit.count);
  const offset = limit.offset && compileRowCount('OFFSET', limit.offset);
  return async function* (frame) {
    let toSkip = offset?.(frame) ?? 0;
    let toTake = count(frame);
    if (toTake === 0) return;
    for await (const batch of source(frame)) {
      const taken = batch.slice(toSkip, toSkip + toTake);
      toSkip = Math.max(0, toSkip - batch.length);
      toTake -= taken.length;
      if (taken.length > 0) yield taken;
      if (toTake === 0) return;
    }
  };
}

function compileBernoulli({ input, size }: PlanOf<'sample'>): Operator {
  const source = compilePlan(input);
  const evaluate = compileExpression(size, new Map());
  return async function* (frame) {
    const percent = evaluate(NO_ROW, frame) as number | null;
    if (percent === null || !(percent >= 0 && percent <= 100))
      throw new StatusError('INVALID_ARGUMENT', 'The PERCENT of TABLESAMPLE must be in the range [0, 100].');
    yield* mapRows(source(frame), (row) => (frame.context.random() * 100 < percent ? row : undefined), frame);
  };
}

function compileReservoir({ input, size }: PlanOf<'sample'>): Operator {
  const source = compilePlan(input);
  const capacityOf = compileRowCount('TABLESAMPLE', size);
  return holding(async function* (frame, memory) {
    const capacity = capacityOf(frame);
    const kept: Row[] = [];
    let seen = 0;
    for await (const batch of source(frame)) {
      for (const row of batch) {
        const slot = seen++ < capacity ? kept.length : Math.floor(frame.context.random() * seen);
        if (slot >= capacity) continue;
        memory.take(approximateSize(row) - approximateSize(kept[slot] ?? null));
        kept[slot] = row;
      }
    }
    yield* inBatches(kept, sameRow, frame);
  });
}
