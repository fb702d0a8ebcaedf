import { randomFillSync } from 'node:crypto';
import type { Logger, Runtime, Timer } from './runtime.js';

/** `setTimeout` cannot wait less than this, and a typical commit wait is shorter. */
const SHORTEST_TIMEOUT_MS = 1;
const RANDOM_POOL_WORDS = 4096;

export function nodeRuntime(log: Logger): Runtime {
  return {
    log,
    monotonicMs: () => performance.now(),
    after(delayMs, callback) {
      if (delayMs < SHORTEST_TIMEOUT_MS) return pollUntil(performance.now() + delayMs, callback);
      const timeout = setTimeout(callback, delayMs);
      return { cancel: () => clearTimeout(timeout) };
    },
    soon: endOfTurn(),
    random: secureRandom(),
    crash(error) {
      log.error({ err: error }, 'stopping to protect the data');
      process.exit(1);
    },
  };
}

/** A message passes several stages that each batch, and a turn of the event loop for each would add up. */
function endOfTurn(): (callback: () => void) => void {
  const callbacks: (() => void)[] = [];
  const runAll = (): void => {
    for (const callback of callbacks) callback();
    callbacks.length = 0;
  };
  return (callback) => {
    if (callbacks.push(callback) === 1) setImmediate(runAll);
  };
}

/** Transaction ids and users' UUIDs come from here, and `Math.random` can be predicted from a few of its results. */
function secureRandom(): () => number {
  const pool = new Uint32Array(RANDOM_POOL_WORDS);
  let used = pool.length;
  return () => {
    if (used === pool.length) {
      randomFillSync(pool);
      used = 0;
    }
    return (pool[used++] as number) / 2 ** 32;
  };
}

function pollUntil(dueMs: number, callback: () => void): Timer {
  const poll = (): void => {
    if (performance.now() >= dueMs) callback();
    else immediate = setImmediate(poll);
  };
  let immediate = setImmediate(poll);
  return { cancel: () => clearImmediate(immediate) };
}
