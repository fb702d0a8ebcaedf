/** Most aggregates are a fold over their first argument, with NULLs skipped. */
import type { Value } from '../../../schema/values/types.js';
import type { Accumulator } from '../call.js';
import type { AggregateOverload, CallTypes, Slot } from '../signature.js';

export interface Fold<Input, State> {
  /** Makes a new state each time: `add` and `merge` may change the one that they are given. */
  readonly empty: () => State;
  readonly add: (state: State, input: Input, values: readonly Value[]) => State;
  readonly merge: (state: State, later: State) => State;
  readonly finish: (state: State) => Value;
  /** To plain data and back. */
  readonly pack: (state: State) => Value;
  readonly unpack: (partial: never) => State;
  /** Whether `add` is also called for NULL. */
  readonly takesNulls?: boolean;
}

class FoldAccumulator<Input, State> implements Accumulator {
  private state: State;

  constructor(private readonly fold: Fold<Input, State>) {
    this.state = fold.empty();
  }

  add(values: readonly Value[]): void {
    if (values[0] !== null || this.fold.takesNulls) this.state = this.fold.add(this.state, values[0] as Input, values);
  }

  partial(): Value {
    return this.fold.pack(this.state);
  }

  merge(partial: Value): void {
    this.state = this.fold.merge(this.state, this.fold.unpack(partial as never));
  }

  result(): Value {
    return this.fold.finish(this.state);
  }
}

export function aggregate<Input, State>(
  slots: readonly [] | readonly [Slot<Input>, ...Slot<unknown>[]],
  result: Slot<unknown>,
  foldFor: (call: CallTypes) => Fold<Input, State>,
): AggregateOverload {
  return {
    slots,
    result,
    bind(call) {
      const fold = foldFor(call);
      return () => new FoldAccumulator(fold);
    },
  };
}
