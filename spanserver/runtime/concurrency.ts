import type { Cancellation } from './cancellation.js';
import { ChurningMap } from './churning.js';
import type { Runtime } from './runtime.js';
import { StatusError } from './status.js';

/** Wakes whoever waits for something to change. Waiters check their own condition again. */
export class Signal {
  private waiters: (() => void)[] = [];

  wait(cancellation?: Cancellation): Promise<void> {
    const woken = new Promise<void>((resolve) => this.waiters.push(resolve));
    return cancellation ? cancellation.race(woken) : woken;
  }

  notify(): void {
    if (this.waiters.length === 0) return;
    const { waiters } = this;
    this.waiters = [];
    for (const wake of waiters) wake();
  }
}

/** Runs tasks that share a key one after another, in the order they came. */
export class KeyedMutex<K> {
  private readonly tails = new ChurningMap<K, Promise<unknown>>();

  run<T>(key: K, task: () => Promise<T>): Promise<T> {
    const result = this.tails.get(key)?.then(task) ?? task();
    const leave = (): void => {
      if (this.tails.get(key) === tail) this.tails.delete(key);
    };
    const tail = result.then(leave, leave);
    this.tails.set(key, tail);
    return result;
  }
}

/** For work that something else repeats if it fails. An expected failure is dropped; a bug stops the server. */
export function inBackground(runtime: Runtime, work: Promise<unknown>): void {
  work.catch((error: unknown) => {
    if (!(error instanceof StatusError)) runtime.crash(error);
  });
}

/** Returns a function that starts `task` in the background unless it is still running from last time. */
export function oneAtATime(runtime: Runtime, task: () => Promise<unknown>): () => void {
  let running = false;
  return () => {
    if (running) return;
    running = true;
    const work = task().finally(() => {
      running = false;
    });
    inBackground(runtime, work);
  };
}
