import type { Cancellation } from '../../runtime/cancellation.js';
import { type Runtime, yieldTurn } from '../../runtime/runtime.js';
import { StatusError } from '../../runtime/status.js';
import type { Environment } from '../../schema/sql-compiler.js';
import { approximateSize } from '../../schema/values/size.js';
import type { Value } from '../../schema/values/types.js';
import type { EvaluationContext } from '../functions/index.js';

/** How long a statement computes before it lets the server do other work. */
const TURN_MS = 4;
/** Reading the clock costs as much as a simple expression. */
const LIGHT_ROWS_PER_CHECK = 16;
/** Work on a string, bytes or array of this length is worth timing. */
export const LARGE_LENGTH = 2_048;
/** A batch is passed on once this much has been computed for it. */
const BATCH_BYTES = 1024 * 1024;
/** One row's expressions cannot be interrupted, so what they may cost is capped. */
const MAX_ROW_BYTES = 128 * 1024 * 1024;
const MAX_ROW_MS = 1_000;
const MAX_REUSED_BYTES = 64 * 1024 * 1024;

export type Row = readonly Value[];

/** The values of the variables that are not in the row at hand, by id. Each subquery or apply runs on a copy. */
export interface Frame<C extends Context = Context> {
  readonly context: C;
  readonly variables: Map<number, Value>;
}

export function checkComputedBytes(bytes: number): void {
  if (bytes > MAX_ROW_BYTES)
    throw new StatusError(
      'RESOURCE_EXHAUSTED',
      `The values computed for one row exceed the limit of ${MAX_ROW_BYTES} bytes.`,
    );
}

/** What expressions need while one statement runs. Without a runtime it keeps no time. */
export class Context implements EvaluationContext {
  private memos: Map<object, unknown> | undefined;
  private timestamp: bigint | undefined;
  private turnStartMs: number;
  private reusedBytes = 0;
  private rowBytes = 0;
  private rowMs = 0;
  private lightRows = 0;
  private batchBytes = 0;

  constructor(
    readonly parameters: readonly Value[],
    readonly environment: Environment,
    private readonly runtime?: Runtime,
    readonly cancellation?: Cancellation,
  ) {
    this.turnStartMs = this.nowMs();
  }

  get currentTimestamp(): bigint {
    this.timestamp ??= this.environment.nowNanos();
    return this.timestamp;
  }

  random(): number {
    return this.environment.random();
  }

  nowMs(): number {
    return this.runtime?.monotonicMs() ?? 0;
  }

  /** State that lasts for the run. Each `key` always goes with one type. */
  memo<T>(key: object, create: () => T): T {
    this.memos ??= new Map();
    let value = this.memos.get(key);
    if (value === undefined) {
      value = create();
      this.memos.set(key, value);
    }
    return value as T;
  }

  /** Keeps a value that is the same for every row, while there is room. */
  reuse(key: object, compute: () => Value): Value {
    const known = this.memos?.get(key) as Value | undefined;
    if (known !== undefined) return known;
    const value = compute();
    const bytes = approximateSize(value);
    if (this.reusedBytes + bytes > MAX_REUSED_BYTES) return value;
    this.reusedBytes += bytes;
    return this.memo(key, () => value);
  }

  noteComputed(bytes: number): void {
    this.rowBytes += bytes;
    checkComputedBytes(this.rowBytes);
  }

  /** For a function call on large values. It refuses to start once such calls have held one row up for too long. */
  timed(call: () => Value): Value {
    if (this.rowMs > MAX_ROW_MS)
      throw new StatusError(
        'RESOURCE_EXHAUSTED',
        `The functions called for one row exceed the limit of ${MAX_ROW_MS} ms.`,
      );
    const startMs = this.nowMs();
    try {
      return call();
    } finally {
      this.rowMs += this.nowMs() - startMs;
    }
  }

  /** Called between batches. When it is true, `pause`. */
  isDue(): boolean {
    return this.batchBytes > BATCH_BYTES || this.isTurnOver() || this.cancellation?.error !== undefined;
  }

  /** Called between rows. When it is true, pass on the rows made so far and `pause`. */
  isDueAfterRow(): boolean {
    const wasHeavy = this.rowMs > 0 || this.rowBytes >= LARGE_LENGTH;
    this.batchBytes += this.rowBytes;
    this.rowBytes = 0;
    this.rowMs = 0;
    if (!wasHeavy && ++this.lightRows < LIGHT_ROWS_PER_CHECK) return false;
    this.lightRows = 0;
    return this.isDue();
  }

  async pause(): Promise<void> {
    this.batchBytes = 0;
    if (this.runtime && this.isTurnOver()) {
      await yieldTurn(this.runtime);
      this.turnStartMs = this.nowMs();
    }
    this.cancellation?.throwIfCancelled();
  }

  private isTurnOver(): boolean {
    return this.nowMs() - this.turnStartMs > TURN_MS;
  }
}
