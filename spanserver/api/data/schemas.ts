/**
 * Requests run on a cached schema. A group refuses one that is out of date, but an answer that no group had a part in,
 * such as "Table not found", is only true once the root group has confirmed the schema.
 */
import type { Timestamp } from '../../../timemaster/timestamp.js';
import { Backoff } from '../../location/backoff.js';
import type { Cancellation } from '../../runtime/cancellation.js';
import type { Runtime } from '../../runtime/runtime.js';
import { hasCode, hasDetail, type StatusCode, StatusError } from '../../runtime/status.js';
import type { Database, Databases } from '../../schema/databases.js';
import { staleSchema } from '../../tablet/protocol.js';

const INTERRUPTIONS: readonly StatusCode[] = [
  'ABORTED',
  'CANCELLED',
  'DEADLINE_EXCEEDED',
  'UNAVAILABLE',
  'UNKNOWN',
  'INTERNAL',
];

/** Whether the error says that the request is wrong, rather than that it was cut short. */
export function isRefusal(error: unknown): error is StatusError {
  return error instanceof StatusError && !INTERRUPTIONS.includes(error.code);
}

/** Whether a repeat of the request must get the same error. Clients retry RESOURCE_EXHAUSTED, and a shortage may pass. */
export function isFinalRefusal(error: unknown): error is StatusError {
  return isRefusal(error) && error.code !== 'RESOURCE_EXHAUSTED';
}

/** A database as of a timestamp, or as of now. */
export interface SchemaView {
  readonly database: string;
  readonly timestamp?: Timestamp;
  readonly cancellation: Cancellation;
}

export class Schemas {
  constructor(
    private readonly runtime: Runtime,
    private readonly databases: Databases,
  ) {}

  cached({ database, timestamp, cancellation }: SchemaView): Promise<Database> {
    const options = { cancellation };
    if (timestamp === undefined) return this.databases.cached(database, options);
    return this.databases.at(database, timestamp, options).catch(async (error: unknown) => {
      // The retention period may have been raised.
      if (!hasCode(error, 'FAILED_PRECONDITION')) throw error;
      await this.databases.latest(database, options);
      return this.databases.at(database, timestamp, options);
    });
  }

  /** Runs `attempt` again while it is ABORTED, and on a newer schema if that was why. */
  async retrying<T>(view: SchemaView, attempt: (database: Database) => Promise<T>): Promise<T> {
    for (let backoff: Backoff | undefined; ; ) {
      try {
        return await attempt(await this.cached(view));
      } catch (error) {
        if (!hasCode(error, 'ABORTED')) throw error;
        backoff ??= new Backoff(this.runtime, view.cancellation);
        await backoff.after(error);
        if (hasDetail(error, 'stale-schema')) await this.databases.latest(view.database, view);
      }
    }
  }

  /** Throws `stale-schema` unless `used` is the right version, and NOT_FOUND if the database is gone. */
  async confirm(view: SchemaView, used: Database): Promise<void> {
    const latest = await this.databases.latest(view.database, { cancellation: view.cancellation });
    const { version } = view.timestamp === undefined ? latest : await this.cached(view);
    if (version.database !== used.version.database || version.version !== used.version.version) throw staleSchema();
  }

  /** Throws `error`, or `stale-schema` if that may be all that is behind it. */
  async rethrow(view: SchemaView, used: Database, error: unknown): Promise<never> {
    if (isRefusal(error)) await this.confirm(view, used);
    throw error;
  }
}
