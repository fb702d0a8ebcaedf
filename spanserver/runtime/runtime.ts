import type { Cancellation } from './cancellation.js';

export interface Timer {
  cancel(): void;
}

export interface Logger {
  debug(fields: object, message: string): void;
  info(fields: object, message: string): void;
  warn(fields: object, message: string): void;
  error(fields: object, message: string): void;
}

/** All that a server takes from its host besides disk, network and TrueTime. The simulator supplies its own. */
export interface Runtime {
  readonly log: Logger;
  /** For durations only: it starts anywhere and bounds nothing. */
  monotonicMs(): number;
  /** Fractions of a millisecond are honoured. Even with no delay, input is handled first. */
  after(delayMs: number, callback: () => void): Timer;
  /**
   * Runs `callback` once the input that is ready now has been handled, which is what makes batches form. What such a
   * callback asks for in turn may follow with no input in between.
   */
  soon(callback: () => void): void;
  /** Uniform in [0, 1), with 32 random bits. */
  random(): number;
  /** Stops the server because its state can no longer be trusted. */
  crash(error: unknown): void;
}

export function sleep(runtime: Runtime, delayMs: number, cancellation?: Cancellation): Promise<void> {
  return new Promise((resolve, reject) => {
    const timer = runtime.after(delayMs, () => {
      stopListening?.();
      resolve();
    });
    const stopListening = cancellation?.onCancel((reason) => {
      timer.cancel();
      reject(reason);
    });
  });
}

/** The last computation in line, on each host. */
const lastToYield = new WeakMap<Runtime, Promise<void>>();

/**
 * Lets other work run. A long computation calls it every few milliseconds, so that heartbeats keep flowing. However
 * many there are, only one goes on in each turn of the event loop.
 */
export function yieldTurn(runtime: Runtime): Promise<void> {
  const ahead = lastToYield.get(runtime) ?? Promise.resolve();
  const turn = ahead.then(() => new Promise<void>((resolve) => runtime.after(0, resolve)));
  lastToYield.set(runtime, turn);
  return turn;
}

export function every(runtime: Runtime, periodMs: number, callback: () => void): Timer {
  const fire = (): void => {
    timer = runtime.after(periodMs, fire);
    callback();
  };
  let timer = runtime.after(periodMs, fire);
  return { cancel: () => timer.cancel() };
}

/** Lower-case letters and digits, about five random bits each. */
export function randomId(runtime: Runtime, length: number): string {
  let id = '';
  while (id.length < length) id += Math.floor(runtime.random() * 36).toString(36);
  return id;
}
