import { invariant } from '../../runtime/invariant.js';
import { outOfRange } from '../../schema/values/errors.js';
import { approximateSize } from '../../schema/values/size.js';
import type { Value } from '../../schema/values/types.js';
import { checkArrayLength } from '../functions/index.js';
import type { ExprOf } from '../plan/expr.js';
import type { Output } from '../plan/plan.js';
import { correlationsOf } from '../plan/traverse.js';
import { type Batches, Execution, type Operator } from './execution.js';
import { compileAll, type Layout } from './expressions.js';
import { MemoryBudget } from './memory.js';
import { compileOutput } from './operators.js';
import type { Waiting } from './waiting-expressions.js';

/** A subquery's latest answer, which stands for as long as the values that it takes from outside do. */
interface Answer {
  latest?: { readonly inputs: readonly Value[]; readonly value: Value; readonly memory: MemoryBudget } | undefined;
}

/** A seek and the filter above it hold the same subquery. Compiling it for both would double the work at each level. */
const compiledQueries = new WeakMap<Output, Operator>();

export function compileOnce(query: Output): Operator {
  const operator = compiledQueries.get(query) ?? compileOutput(query);
  compiledQueries.set(query, operator);
  return operator;
}

export function compileSubquery({ mode, query, volatile }: ExprOf<'subquery'>, layout: Layout): Waiting {
  const operator = compileOnce(query);
  const correlations = correlationsOf(query);
  const inputsOf = compileAll(correlations, layout);
  const isReusable = !volatile || correlations.length === 0;

  const run = async (context: Execution, inputs: readonly Value[], answer: Answer): Promise<Value> => {
    answer.latest?.memory.close();
    answer.latest = undefined;
    const memory = new MemoryBudget(context.memory);
    const variables = new Map(correlations.map(({ id }, i) => [id, inputs[i] as Value]));
    const value = await READERS[mode](operator({ context, variables }), memory);
    answer.latest = { inputs, value, memory };
    if (mode === 'array' && correlations.length > 0) context.noteComputed(approximateSize(value));
    return value;
  };

  return (row, frame) => {
    const { context } = frame;
    invariant(context instanceof Execution, 'subqueries run only inside statements');
    const inputs = inputsOf(row, frame);
    const answer = context.memo(query, (): Answer => ({}));
    const { latest } = answer;
    const stands = latest && isReusable && inputs.every((input, i) => Object.is(input, latest.inputs[i]));
    return stands ? latest.value : run(context, inputs, answer);
  };
}

const READERS = {
  async exists(batches: Batches): Promise<Value> {
    for await (const _ of batches) return true;
    return false;
  },

  async scalar(batches: Batches): Promise<Value> {
    let value: Value | undefined;
    for await (const batch of batches) {
      if (value !== undefined || batch.length > 1) throw outOfRange('A scalar subquery produced more than one element');
      value = batch[0]?.[0];
    }
    return value ?? null;
  },

  async array(batches: Batches, memory: MemoryBudget): Promise<Value> {
    const elements: Value[] = [];
    for await (const batch of batches) {
      for (const [element = null] of batch) {
        memory.take(approximateSize(element));
        checkArrayLength('an ARRAY subquery', elements.push(element));
      }
    }
    return elements;
  },
};
