import type { Cancellation } from '../runtime/cancellation.js';
import { type Runtime, sleep } from '../runtime/runtime.js';
import { type StatusCode, StatusError } from '../runtime/status.js';

const PASSING_CODES: readonly StatusCode[] = ['UNAVAILABLE', 'ABORTED', 'DEADLINE_EXCEEDED', 'UNKNOWN'];
const PATIENCE_MS = 60_000;
const FIRST_PAUSE_MS = 100;
const LONGEST_PAUSE_MS = 5_000;

/** Carries a long copy over the restart of a server or a store, and no further: it ends rather than hang. */
export class Persistence {
  constructor(
    private readonly runtime: Runtime,
    readonly cancellation: Cancellation,
    private readonly patienceMs = PATIENCE_MS,
  ) {}

  /** `step` must be safe to repeat. */
  async run<T>(step: () => Promise<T>): Promise<T> {
    const { runtime, cancellation } = this;
    let givesUpAtMs: number | undefined;
    for (let pauseMs = FIRST_PAUSE_MS; ; pauseMs = Math.min(2 * pauseMs, LONGEST_PAUSE_MS)) {
      cancellation.throwIfCancelled();
      try {
        return await step();
      } catch (error) {
        givesUpAtMs ??= runtime.monotonicMs() + this.patienceMs;
        const mayPass = error instanceof StatusError && PASSING_CODES.includes(error.code);
        if (!mayPass || runtime.monotonicMs() >= givesUpAtMs) throw error;
      }
      await sleep(runtime, pauseMs, cancellation);
    }
  }
}
