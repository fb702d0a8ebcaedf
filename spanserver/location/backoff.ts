import type { Cancellation } from '../runtime/cancellation.js';
import { type Runtime, sleep } from '../runtime/runtime.js';

/** How long a request keeps looking for a server that can take it. It covers several failovers. */
const PATIENCE_MS = 10_000;
const FIRST_DELAY_MS = 1;
const LONGEST_DELAY_MS = 50;

/** Paces the retries of one request. The first is immediate, since it usually follows a good hint. */
export class Backoff {
  attempts = 0;
  private untilMs: number | undefined;

  constructor(
    private readonly runtime: Runtime,
    private readonly cancellation: Cancellation | undefined,
  ) {}

  /** Waits before the next try, or throws `error` if patience has run out. */
  async after(error: unknown): Promise<void> {
    this.untilMs ??= this.runtime.monotonicMs() + PATIENCE_MS;
    if (this.runtime.monotonicMs() > this.untilMs) throw error;
    if (this.attempts++ === 0) return;
    await sleep(this.runtime, Math.min(LONGEST_DELAY_MS, FIRST_DELAY_MS * 1.5 ** this.attempts), this.cancellation);
  }
}
