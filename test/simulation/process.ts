import { Cancellation } from '../../spanserver/runtime/cancellation.js';
import type { Runtime } from '../../spanserver/runtime/runtime.js';
import { StatusError } from '../../spanserver/runtime/status.js';
import type { Scheduler } from './scheduler.js';

const TRACE = process.env.TRUESPAN_TRACE !== undefined;

/** One run of a server's process. Its events stop for good when it is killed, and wait while it is paused. */
export class SimulatedProcess implements Runtime {
  /** Fires when the process is killed, for clients that were waiting on it. */
  readonly exit = new Cancellation();
  readonly log;
  private deferred: (() => void)[] | undefined;

  constructor(
    private readonly scheduler: Scheduler,
    name: string,
    private readonly onCrash = (error: unknown) => scheduler.fail(error),
  ) {
    const trace = (fields, message) => TRACE && console.log(scheduler.nowMs.toFixed(2), name, message, fields);
    this.log = { debug: trace, info: trace, warn: trace, error: (fields) => scheduler.fail(fields.err ?? fields) };
  }

  get running() {
    return this.exit.error === undefined;
  }

  monotonicMs() {
    return this.scheduler.nowMs;
  }

  after(delayMs: number, callback: () => void) {
    let cancelled = false;
    const timer = this.scheduler.after(delayMs, () => this.deliver(() => cancelled || callback()));
    return {
      cancel() {
        cancelled = true;
        timer.cancel();
      },
    };
  }

  soon(callback: () => void) {
    this.scheduler.after(0.01, () => this.deliver(callback));
  }

  random() {
    return this.scheduler.random.next();
  }

  crash(error: unknown) {
    this.onCrash(error);
  }

  deliver(callback: () => void) {
    if (!this.running) return;
    if (this.deferred) this.deferred.push(callback);
    else callback();
  }

  pause() {
    this.deferred ??= [];
  }

  resume() {
    const deferred = this.deferred ?? [];
    this.deferred = undefined;
    for (const callback of deferred) this.after(0, callback);
  }

  kill() {
    this.exit.cancel(new StatusError('UNAVAILABLE', 'The server was killed.', { kind: 'no-answer' }));
  }
}
