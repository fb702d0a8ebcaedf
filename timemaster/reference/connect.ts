import { setTimeout as sleep } from 'node:timers/promises';
import { nodeHost } from '../node-host.js';
import { NoTimeError, TrueTime } from '../truetime.js';
import { ReferenceTime, type ReferenceTimeOptions } from './reference-time.js';

export interface ConnectOptions extends ReferenceTimeOptions {
  /** How long to wait for the first bound. Five seconds by default. */
  readonly timeoutMs?: number;
}

export interface TimeConnection {
  readonly trueTime: TrueTime;
  /** Stops polling, which lets the process exit. */
  close(): void;
}

const CHECK_PERIOD_MS = 5;

/**
 * Starts polling timemasters, and resolves once there is a bound.
 * @throws NoTimeError if none came in time.
 */
export async function connectTrueTime({ timeoutMs = 5_000, ...options }: ConnectOptions): Promise<TimeConnection> {
  const source = new ReferenceTime(nodeHost(), options);
  const deadlineMs = performance.now() + timeoutMs;
  for (let reading = source.read(); 'reason' in reading; reading = source.read()) {
    if (performance.now() >= deadlineMs) {
      source.close();
      throw new NoTimeError(reading.reason);
    }
    await sleep(CHECK_PERIOD_MS);
  }
  return { trueTime: new TrueTime(source), close: () => source.close() };
}
