import { type GroupKey, groupKeyFor, rowKeyFor } from '../../schema/values/compare.js';
import { approximateSize } from '../../schema/values/size.js';
import type { Value } from '../../schema/values/types.js';
import type { Expr } from '../plan/expr.js';
import type { Aggregate } from '../plan/plan.js';
import { type CallState, compileCall, inputsOfCall } from './aggregate-calls.js';
import type { Frame, Row } from './context.js';
import type { MemoryBudget } from './memory.js';

const GROUP_BYTES = 96;
const CALL_STATE_BYTES = 128;

export type Grouping = Pick<Aggregate, 'keys' | 'calls'>;

export interface Group {
  readonly hash: GroupKey;
  readonly key: Row;
  readonly states: readonly CallState[];
  bytes: number;
}

/** A group as a replica reports it: its key, then one partial result for each call. */
export type PartialGroup = Row;

/** What is worked out once for all runs. */
export class GroupingShape {
  /** What `Groups.add` wants for each row: the key, then each call's inputs. */
  readonly inputs: Expr[];
  readonly keyLength: number;
  readonly hashOf: (key: Row) => GroupKey;
  readonly calls: readonly {
    readonly start: number;
    readonly end: number;
    readonly create: (frame: Frame) => CallState;
  }[];

  constructor({ keys, calls }: Grouping) {
    this.inputs = keys.map(({ value }) => value);
    this.keyLength = keys.length;
    const [only] = keys.length === 1 ? keys.map(({ value }) => groupKeyFor(value.type)) : [];
    this.hashOf = only ? (key) => only(key[0] as Value) : rowKeyFor(this.inputs.map(({ type }) => type));
    this.calls = calls.map((call) => {
      const start = this.inputs.length;
      return { start, end: this.inputs.push(...inputsOfCall(call)), create: compileCall(call) };
    });
  }
}

/** The groups of one run, in the order in which they were first met. */
export class Groups {
  private readonly byHash = new Map<GroupKey, Group>();
  private unreported: Group[] = [];

  constructor(
    private readonly shape: GroupingShape,
    private readonly memory: MemoryBudget,
    private readonly frame: Frame,
  ) {
    if (shape.keyLength === 0) this.find([]);
  }

  get count(): number {
    return this.byHash.size;
  }

  add(inputs: Row): void {
    const group = this.find(inputs);
    const { calls } = this.shape;
    let bytes = 0;
    for (let i = 0; i < calls.length; i++) {
      const { start, end } = calls[i] as (typeof calls)[number];
      bytes += (group.states[i] as CallState).add(inputs.slice(start, end));
    }
    if (bytes === 0) return;
    group.bytes += bytes;
    this.memory.take(bytes);
  }

  merge(partial: PartialGroup): void {
    for (const [i, { accumulator }] of this.find(partial).states.entries()) {
      accumulator.merge(partial[this.shape.keyLength + i] as Value);
    }
  }

  partials(): PartialGroup[] {
    return this.unreported.map(({ key, states }) => [
      ...key,
      ...states.map(({ accumulator }) => accumulator.partial()),
    ]);
  }

  /** The groups that have not been taken yet, but for the `spared` latest ones. */
  take(spared: number): Group[] {
    const taken = this.unreported;
    this.unreported = taken.splice(Math.max(0, taken.length - spared));
    return taken;
  }

  /** For a group that will get no more rows. */
  forget({ hash, bytes }: Group): void {
    this.byHash.delete(hash);
    this.memory.take(-bytes);
  }

  /** `row` starts with the key. */
  private find(row: Row): Group {
    const { keyLength, hashOf, calls } = this.shape;
    const key = row.slice(0, keyLength);
    const hash = hashOf(key);
    let group = this.byHash.get(hash);
    if (!group) {
      const bytes = GROUP_BYTES + calls.length * CALL_STATE_BYTES + approximateSize(row) + approximateSize(hash);
      this.memory.take(bytes);
      group = { hash, key, states: calls.map(({ create }) => create(this.frame)), bytes };
      this.byHash.set(hash, group);
      this.unreported.push(group);
    }
    return group;
  }
}
