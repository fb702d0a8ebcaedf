/** One aggregate call for one group, with its modifiers: HAVING, IGNORE NULLS, DISTINCT, ORDER BY and LIMIT. */
import { comparatorFor, type GroupKey, groupKeyFor } from '../../schema/values/compare.js';
import { approximateSize } from '../../schema/values/size.js';
import type { Value } from '../../schema/values/types.js';
import type { Accumulator, AggregateFunction } from '../functions/index.js';
import { type Expr, functionOf } from '../plan/expr.js';
import type { AggregateCall } from '../plan/plan.js';
import type { Frame, Row } from './context.js';
import { compileOrder, sortRows } from './sort.js';
import { compileRowCount } from './streams.js';

const SET_ENTRY_BYTES = 32;

export interface CallState {
  /** `inputs` are the values of `inputsOfCall`. Returns how many more bytes it now holds. */
  add(inputs: Row): number;
  result(): Value | Promise<Value>;
  /** For partial aggregation, which only calls without modifiers take part in. */
  readonly accumulator: Accumulator;
}

/** Its arguments, then the keys of its ORDER BY, then the value of its HAVING. */
export function inputsOfCall({ operands, orderBy, having }: AggregateCall): Expr[] {
  return [...operands, ...orderBy.map(({ value }) => value), ...(having ? [having.value] : [])];
}

class PlainCall implements CallState {
  constructor(
    readonly accumulator: Accumulator,
    private readonly collects: boolean,
  ) {}

  add(inputs: Row): number {
    this.accumulator.add(inputs);
    return this.collects ? approximateSize(inputs) : 0;
  }

  result(): Value {
    return this.accumulator.result();
  }
}

export function compileCall(call: AggregateCall): (frame: Frame) => CallState {
  const { createAccumulator, collects } = (functionOf(call.callee) as AggregateFunction).resolve(call.callee.signature);
  const plain = (): CallState => new PlainCall(createAccumulator(), collects);
  const ordered = call.orderBy.length > 0 || call.limit || call.having ? withOrder(call, plain) : plain;
  const distinct = call.distinct ? withDistinct(call, ordered) : ordered;
  const kept = call.ignoreNulls
    ? admitting(distinct, () => (inputs) => (inputs[0] === null ? undefined : 0))
    : distinct;
  return call.having ? withHaving(call.having, kept) : kept;
}

type StateFactory = (frame: Frame) => CallState;

/** A gate gives undefined to turn a row away, and else the bytes that it keeps for itself. */
function admitting(create: StateFactory, newGate: () => (inputs: Row) => number | undefined): StateFactory {
  return (frame) => {
    const state = create(frame);
    const gate = newGate();
    const add = (inputs: Row): number => {
      const bytes = gate(inputs);
      return bytes === undefined ? 0 : bytes + state.add(inputs);
    };
    return { accumulator: state.accumulator, add, result: () => state.result() };
  };
}

function withDistinct({ operands }: AggregateCall, create: StateFactory): StateFactory {
  const keyOf = groupKeyFor((operands[0] as Expr).type);
  return admitting(create, () => {
    const seen = new Set<GroupKey>();
    return ([value = null]) => {
      const key = keyOf(value);
      if (seen.has(key)) return undefined;
      seen.add(key);
      return SET_ENTRY_BYTES + approximateSize(key);
    };
  });
}

/** Keeps the rows until the end, and only then hands their arguments to the function. */
function withOrder({ operands, orderBy, limit }: AggregateCall, create: StateFactory): StateFactory {
  const orderOf = compileOrder(
    orderBy,
    orderBy.map((_, i) => operands.length + i),
  );
  const limitOf = limit && compileRowCount('LIMIT', limit);
  return (frame) => {
    const { context } = frame;
    const state = create(frame);
    const rows: Row[] = [];
    const add = (inputs: Row): number => {
      rows.push(inputs);
      return approximateSize(inputs);
    };
    const result = async (): Promise<Value> => {
      const sorted = await sortRows(
        rows,
        context.memo(orderOf, () => orderOf(frame)),
        context,
      );
      for (const inputs of sorted.slice(0, limitOf?.(frame))) {
        state.add(inputs.slice(0, operands.length));
        if (context.isDueAfterRow()) await context.pause();
      }
      return state.result();
    };
    return { accumulator: state.accumulator, add, result };
  };
}

/** Starts afresh at each new extreme. NULL is never the extreme, and NaN makes it a value that no row equals. */
function withHaving({ greatest, value }: NonNullable<AggregateCall['having']>, create: StateFactory): StateFactory {
  const compare = comparatorFor(value.type);
  return (frame) => {
    let state = create(frame);
    let best: Value = null;
    let heldBytes = 0;
    const add = (inputs: Row): number => {
      const candidate = inputs.at(-1) as Value;
      if (candidate === null || Number.isNaN(best)) return 0;
      const isNan = Number.isNaN(candidate);
      const order = best === null || isNan ? 1 : (greatest ? 1 : -1) * compare(candidate, best);
      const before = heldBytes;
      if (order > 0) [state, best, heldBytes] = [create(frame), candidate, 0];
      if (order >= 0 && !isNan) heldBytes += state.add(inputs);
      return heldBytes - before;
    };
    return { accumulator: state.accumulator, add, result: () => state.result() };
  };
}
