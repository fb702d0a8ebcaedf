/**
 * Long-running operations, which any server can answer for. Schema changes, backups and restores are jobs of their own
 * layers. Any other is over before its call returns, and has a record in the root group for a week.
 */
import { addMicros, MICROS_PER_SECOND, type Timestamp } from '../../../timemaster/timestamp.js';
import { CANCELLED, type Jobs } from '../../backup/jobs.js';
import { Cancellation } from '../../runtime/cancellation.js';
import { randomId, sleep } from '../../runtime/runtime.js';
import { StatusError } from '../../runtime/status.js';
import { requireTime } from '../../runtime/time-waits.js';
import type { SchemaJob } from '../../schema/changes/jobs.js';
import type { Databases } from '../../schema/databases.js';
import type { Spanserver } from '../../spanserver.js';
import type { Writer } from '../../transaction/access.js';
import { SystemTable } from '../../transaction/system-table.js';
import { operationOfJob } from '../backup/messages.js';
import { deadlinePassed } from '../calls.js';
import { type RpcStatus, rpcStatus } from '../errors.js';
import { parseOperationName } from '../names.js';
import { byName, recordsAfter } from '../paging.js';
import { messageCodec } from '../protocol/descriptors.js';
import { nanosOf } from '../protocol/time.js';
import type { Packed } from '../protocol/well-known.js';

export const DATABASE_ADMIN = 'google.spanner.admin.database.v1';
export const OPERATION = 'google.longrunning.Operation';

const KEPT_MICROS = 7 * 24 * 3600 * MICROS_PER_SECOND;
const ID_LENGTH = 16;
const BACKUP_POLL_MS = 100;
const RECORDS = new SystemTable<{ readonly endedAt: Timestamp; readonly operation: Uint8Array }>('operations');

export interface Operation {
  readonly name: string;
  readonly metadata: Packed;
  readonly done: boolean;
  readonly response?: Packed | undefined;
  readonly error?: RpcStatus | undefined;
}

const codec = messageCodec<Operation>(OPERATION);

export class Operations {
  constructor(
    private readonly server: Spanserver,
    private readonly databases: Databases,
    private readonly backupJobs: Jobs,
  ) {}

  /** Records an operation on `resource` that has succeeded. */
  record(writer: Writer, resource: string, metadata: Packed, response: Packed): Operation {
    const name = `${resource}/operations/_auto_op_${randomId(this.server.runtime, ID_LENGTH)}`;
    const operation = { name, metadata, done: true, response };
    RECORDS.put(writer, name, { endedAt: requireTime(this.server.time).latest, operation: codec.encode(operation) });
    return operation;
  }

  async get(name: string, cancellation: Cancellation): Promise<Operation> {
    const { parent, id } = parseOperationName(name);
    const job = await cancellation.race(this.databases.jobs.get(parent, id));
    if (job) return operationOf(job);
    const backupJob = await this.backupJobs.get(name, { cancellation });
    return backupJob ? operationOfJob(backupJob) : this.recorded(name, cancellation);
  }

  /** Gives the operation as it is after `timeoutMs`, if it is not done before. */
  async wait(name: string, timeoutMs: number, cancellation: Cancellation): Promise<Operation> {
    const operation = await this.get(name, cancellation);
    if (operation.done) return operation;
    const { parent, id } = parseOperationName(name);
    const waiting = new Cancellation();
    const timer = this.server.runtime.after(timeoutMs, () => waiting.cancel(deadlinePassed()));
    const stopListening = cancellation.onCancel((reason) => waiting.cancel(reason));
    try {
      if (operation.metadata.typeName !== DDL_METADATA) return await this.poll(name, waiting);
      return operationOf(await waiting.race(this.databases.jobs.wait(parent, id, waiting)));
    } catch (error) {
      if (error !== waiting.error) throw error;
      return await this.get(name, cancellation);
    } finally {
      timer.cancel();
      stopListening();
    }
  }

  /** Of an instance, a database or a backup, in name order. */
  async list(resource: string, cancellation: Cancellation): Promise<Operation[]> {
    const [jobs, backupJobs, records] = await Promise.all([
      cancellation.race(this.databases.jobs.list(resource)),
      this.backupJobs.list(`${resource}/operations/`, { cancellation }),
      RECORDS.list(this.server.transactions.snapshot(undefined), `${resource}/operations/`, { cancellation }),
    ]);
    const recorded = [...records.values()].map(({ operation }) => codec.decode(operation));
    return [...jobs.map(operationOf), ...backupJobs.map(operationOfJob), ...recorded].sort(byName);
  }

  async cancel(name: string, cancellation: Cancellation): Promise<void> {
    const { parent, id } = parseOperationName(name);
    if ((await this.get(name, cancellation)).done) return;
    const backupJob = await this.backupJobs.get(name, { cancellation });
    if (backupJob) await cancellation.race(this.backupJobs.fail(backupJob, CANCELLED));
    else await cancellation.race(this.databases.jobs.cancel(parent, id));
  }

  async delete(name: string, cancellation: Cancellation): Promise<void> {
    const { parent, id } = parseOperationName(name);
    const { metadata } = await this.get(name, cancellation);
    const backupJob = await this.backupJobs.get(name, { cancellation });
    if (backupJob) await cancellation.race(this.backupJobs.forget(backupJob));
    else if (metadata.typeName === DDL_METADATA) await cancellation.race(this.databases.jobs.forget(parent, id));
    else await this.remove([name]);
  }

  /** Forgets the operations of a resource that is gone, and of all that was in it. */
  async forgetAll(resource: string): Promise<void> {
    const records = await RECORDS.list(this.server.transactions.snapshot(undefined), `${resource}/`);
    await this.remove([...records.keys()]);
  }

  /** Any one server can run it now and then. */
  async removeExpired(): Promise<void> {
    const { transactions, time } = this.server;
    for await (const [name, { endedAt }] of recordsAfter(RECORDS, transactions.snapshot(undefined))) {
      if (time.after(addMicros(endedAt, KEPT_MICROS))) await this.remove([name]);
    }
  }

  private async poll(name: string, cancellation: Cancellation): Promise<Operation> {
    for (;;) {
      await sleep(this.server.runtime, BACKUP_POLL_MS, cancellation);
      const operation = await this.get(name, cancellation);
      if (operation.done) return operation;
    }
  }

  private async remove(names: readonly string[]): Promise<void> {
    await this.server.transactions.run(undefined, async (writer) => {
      for (const name of names) RECORDS.delete(writer, name);
    });
  }

  private async recorded(name: string, cancellation: Cancellation): Promise<Operation> {
    const record = await RECORDS.get(this.server.transactions.snapshot(undefined), name, { cancellation });
    if (!record) throw new StatusError('NOT_FOUND', `Operation not found: ${name}`);
    return codec.decode(record.operation);
  }
}

const DDL_METADATA = `${DATABASE_ADMIN}.UpdateDatabaseDdlMetadata`;

export function operationOf({ id, database, statements, progress, done, error }: SchemaJob): Operation {
  const message = {
    database,
    statements,
    commitTimestamps: progress.flatMap(({ committedAt }) => (committedAt ? nanosOf(committedAt) : [])),
    progress: progress.map(({ percent, startedAt, committedAt }) => ({
      progressPercent: percent,
      startTime: nanosOf(startedAt),
      endTime: committedAt && nanosOf(committedAt),
    })),
  };
  return {
    name: `${database}/operations/${id}`,
    metadata: { typeName: DDL_METADATA, message },
    done,
    error: done && error ? rpcStatus(error) : undefined,
    response: done && !error ? { typeName: 'google.protobuf.Empty', message: {} } : undefined,
  };
}
