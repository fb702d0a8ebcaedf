/** Runs work for keys: never twice at once for one key, and once for any number of requests that come meanwhile. */
import { backOffMs } from './back-off.js';

/** Lets a burst of changes become one run, and bounds how often one key can run. */
const GATHER_MS = 100;

/** Resolves with how soon to run again unasked, if at all. */
export type Work = (key: string) => Promise<number | undefined>;

export class WorkQueue {
  private readonly timers = new Map<string, { readonly timer: NodeJS.Timeout; readonly dueMs: number }>();
  private readonly due = new Set<string>();
  private readonly running = new Map<string, Promise<void>>();
  private readonly failures = new Map<string, number>();
  private concurrency = 0;

  constructor(
    private readonly work: Work,
    private readonly onFailure: (key: string, error: unknown) => void,
  ) {}

  get depth(): number {
    return this.due.size;
  }

  add(key: string, delayMs = GATHER_MS): void {
    const dueMs = performance.now() + delayMs;
    const earlier = this.timers.get(key);
    if (earlier && earlier.dueMs <= dueMs) return;
    clearTimeout(earlier?.timer);
    const timer = setTimeout(() => {
      this.timers.delete(key);
      this.due.add(key);
      this.dispatch();
    }, delayMs).unref();
    this.timers.set(key, { timer, dueMs });
  }

  /** Until now, keys only pile up. */
  start(concurrency: number): void {
    this.concurrency = concurrency;
    this.dispatch();
  }

  /** Resolves once the work in hand is done. */
  async stop(): Promise<void> {
    this.concurrency = 0;
    await Promise.all(this.running.values());
  }

  private dispatch(): void {
    for (const key of this.due) {
      if (this.running.size >= this.concurrency) return;
      if (this.running.has(key)) continue;
      this.due.delete(key);
      const run = this.run(key).then(() => {
        this.running.delete(key);
        this.dispatch();
      });
      this.running.set(key, run);
    }
  }

  private async run(key: string): Promise<void> {
    try {
      const againMs = await this.work(key);
      this.failures.delete(key);
      if (againMs !== undefined) this.add(key, againMs);
    } catch (error) {
      const failures = this.failures.get(key) ?? 0;
      this.failures.set(key, failures + 1);
      this.onFailure(key, error);
      this.add(key, backOffMs(failures));
    }
  }
}
