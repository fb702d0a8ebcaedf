import type { Random } from '../../simulation/random.js';
import type { Client } from './client.js';
import type { Family } from './rows.js';

export interface Workload {
  readonly name: string;
  readonly families: Family[];
  /** Saved if the run fails. */
  readonly history: unknown;
  setUp?(client: Client): Promise<unknown>;
  /** One client's next operation. Says whether it committed a write. */
  step(client: Client): Promise<boolean>;
  /** Once the universe has healed and the other clients have stopped. Throws an Anomaly, or may return a remark. */
  check(client: Client): Promise<string | undefined>;
}

/** With clocks that cannot be trusted, only read-write transactions are held to anything, and not to real time. */
export type WorkloadFactory = (random: Random, trustClocks: boolean) => Workload;

export const anyCommitted = (attempts: { status: string }[]) => attempts.some(({ status }) => status === 'ok');

/** The timestamp of a recent commit, or the microsecond before it. */
export function recentMicros(random: Random, history: { timestamp?: number }[]) {
  const timestamp = random.pick(history.slice(-20))?.timestamp;
  return timestamp && timestamp - random.below(2);
}
