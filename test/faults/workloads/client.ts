/** Google's client on one gateway, with every attempt timed and its outcome told apart: ok, failed or in doubt. */
import { type Database, Spanner } from '@google-cloud/spanner';
import { status as Code } from '@grpc/grpc-js';
import { DEFAULT_GRPC_PORT } from '../../../spanserver/process/http-client.js';
import type { Timed } from '../../checkers/anomaly.js';
import type { Random } from '../../simulation/random.js';
import { googleClient } from '../../support/dev-universe.js';
import type { Tally } from '../tally.js';
import type { Member } from '../universe/member.js';
import { eventually } from '../universe/universe.js';
import { type CallOptions, Rows } from './rows.js';

export const DATABASE = 'faults';

/** Longer than a failover and shorter than most faults, so that some calls outlive a leader and some end in doubt. */
const BRIEF: CallOptions = { gaxOptions: { timeout: 4000 } };
/** Long enough to read all that a long run has written. */
const PATIENT: CallOptions = { gaxOptions: { timeout: 60_000 } };

/** No fault excuses any other error. */
const EXCUSED = [Code.ABORTED, Code.UNAVAILABLE, Code.DEADLINE_EXCEEDED, Code.CANCELLED, Code.RESOURCE_EXHAUSTED];

export const isExcused = (error) => EXCUSED.includes(error?.code);

export interface Attempt<T> extends Timed {
  /** What its body returned, if it got that far. */
  result?: T;
  /** In microseconds. */
  timestamp?: number;
  gateway: string;
  error?: string;
}

export type Body<T> = (rows: Rows) => Promise<T>;

const microsOf = ({ seconds, nanos }) => Number(seconds) * 1e6 + nanos / 1000;

export async function connect({ host }: Member) {
  const spanner = await googleClient(`${host.address}:${DEFAULT_GRPC_PORT}`);
  const database = spanner.instance('default').database(DATABASE);
  return { database, close: () => database.close().then(() => spanner.close()) };
}

export class Client {
  constructor(
    private readonly database: Database,
    readonly gateway: Member,
    private readonly random: Random,
    private readonly outcomes: Tally,
  ) {}

  /**
   * A read-write transaction. Google's client runs `body` again after ABORTED, and each run is an attempt of its own,
   * which must write values of its own: that is how a checker sees an aborted one take effect.
   */
  async write<T>(body: Body<T>, options = BRIEF) {
    const attempts: Attempt<T>[] = [];
    const run = (transaction) =>
      this.attempt(attempts, async (attempt) => {
        try {
          attempt.result = await body(new Rows(transaction, this.random, options));
        } catch (error) {
          transaction.rollback(options.gaxOptions).catch(() => {});
          throw error;
        }
        attempt.status = 'unknown';
        const [{ commitTimestamp }] = await transaction.commit(options).catch((error) => {
          if (error.code === Code.ABORTED) attempt.status = 'failed';
          throw error;
        });
        attempt.timestamp = microsOf(commitTimestamp);
      });
    await this.database.runTransactionAsync(options.gaxOptions, run).catch(rethrowUnlessExcused);
    return attempts;
  }

  /** A single-use commit. It has no id and may apply twice, so it suits only mutations that can be repeated. */
  writeAtLeastOnce(mutate: (rows: Rows) => void) {
    return this.once(async (attempt) => {
      const [transaction] = await this.database.getTransaction();
      mutate(new Rows(transaction, this.random, BRIEF));
      attempt.status = 'unknown';
      await transaction.commit(BRIEF);
    });
  }

  /** A read-only transaction: strong, or at a timestamp. */
  read<T>(body: Body<T>, atMicros?: number) {
    return this.once<T>(async (attempt) => {
      const bound = atMicros
        ? { readTimestamp: Spanner.timestamp([Math.floor(atMicros / 1e6), (atMicros % 1e6) * 1000]) }
        : { strong: true };
      const [snapshot] = await this.database.getSnapshot({ ...bound, returnReadTimestamp: true });
      attempt.timestamp = microsOf(snapshot.readTimestampProto);
      attempt.result = await body(new Rows(snapshot, this.random, BRIEF)).finally(() => snapshot.end());
    });
  }

  /** A strong single-use read, so `body` makes one call. */
  readOnce<T>(body: Body<T>) {
    return this.once<T>(async (attempt) => {
      attempt.result = await body(new Rows(this.database, this.random, BRIEF));
    });
  }

  /** Runs a read-write transaction until it commits. */
  insist<T>(body: Body<T>) {
    return eventually('a transaction to commit', async () =>
      (await this.write(body, PATIENT)).find(({ status }) => status === 'ok'),
    );
  }

  private async once<T>(run: (attempt: Attempt<T>) => Promise<void>) {
    const attempts: Attempt<T>[] = [];
    await this.attempt(attempts, run).catch(rethrowUnlessExcused);
    return attempts[0];
  }

  private async attempt<T>(attempts: Attempt<T>[], run: (attempt: Attempt<T>) => Promise<void>) {
    const attempt: Attempt<T> = {
      status: 'failed',
      startedMs: performance.now(),
      endedMs: 0,
      gateway: this.gateway.name,
    };
    attempts.push(attempt);
    try {
      await run(attempt);
      attempt.status = 'ok';
    } catch (error) {
      attempt.error = error.message;
      throw error;
    } finally {
      attempt.endedMs = performance.now();
      this.outcomes.add(attempt.status);
    }
  }
}

function rethrowUnlessExcused(error) {
  if (!isExcused(error)) throw error;
}
