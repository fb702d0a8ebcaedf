import type { Cancellation } from '../../runtime/cancellation.js';
import type { Runtime } from '../../runtime/runtime.js';
import type { Schema } from '../../schema/schema.js';
import type { Environment } from '../../schema/sql-compiler.js';
import type { Value } from '../../schema/values/types.js';
import type { RowWriter } from '../../schema/write/row-writer.js';
import type { KeyRange } from '../../storage/key-range.js';
import type { Reader, Snapshot, Writer } from '../../transaction/access.js';
import type { Plan, Scan } from '../plan/plan.js';
import type { OperatorStats } from '../planner/explain.js';
import { Context, type Frame, type Row } from './context.js';
import type { MemoryBudget } from './memory.js';

export interface RunOptions {
  /** A `Writer` for a read-write transaction. A `Snapshot` lets scans run side by side, and where the rows are. */
  readonly reader: Reader | Snapshot | Writer;
  /** One for each of the statement's `parameters`, of its type. */
  readonly parameters: readonly Value[];
  /** `nowNanos` is asked at most once. */
  readonly environment: Environment;
  readonly cancellation?: Cancellation | undefined;
  /** Measures each operator, at a small cost. */
  readonly profile?: boolean | undefined;
}

/** One run of one statement. */
export class Execution extends Context {
  readonly reader: Reader;
  readonly writer: Writer | undefined;
  readonly snapshot: Snapshot | undefined;
  readonly profile: Map<Plan, OperatorStats> | undefined;
  /** Confines one scan to the keys of one partition. */
  partition: { readonly scan: Scan; readonly range: KeyRange } | undefined;
  /** Set while the statement is DML. */
  rowWriter: RowWriter | undefined;

  constructor(
    readonly schema: Schema,
    { reader, parameters, environment, cancellation, profile }: RunOptions,
    runtime: Runtime,
    readonly memory: MemoryBudget,
  ) {
    super(parameters, environment, runtime, cancellation);
    this.reader = reader;
    this.writer = 'write' in reader ? reader : undefined;
    this.snapshot = 'scanThrough' in reader && !this.writer ? reader : undefined;
    this.profile = profile ? new Map() : undefined;
  }

  statsOf(plan: Plan): OperatorStats | undefined {
    if (this.profile?.has(plan) === false)
      this.profile.set(plan, { executions: 0, rows: 0, elapsedMs: 0, scannedRows: 0 });
    return this.profile?.get(plan);
  }
}

export type RunFrame = Frame<Execution>;

/** No batch is empty. Where they are cut depends on timing, but the order of their rows never does. */
export type Batches = AsyncIterable<readonly Row[]>;

/** A compiled plan. It holds no state, so any number of runs can share it. */
export type Operator = (frame: RunFrame) => Batches;

export function forkFrame<C extends Context>({ context, variables }: Frame<C>): Frame<C> {
  return { context, variables: new Map(variables) };
}
