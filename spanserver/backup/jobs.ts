/** The long-running operations of backups and restores, as any server answers for them. */
import { addMicros, MICROS_PER_SECOND } from '../../timemaster/timestamp.js';
import { randomId } from '../runtime/runtime.js';
import { StatusError } from '../runtime/status.js';
import { requireTime } from '../runtime/time-waits.js';
import type { JobFailure } from '../schema/changes/job-records.js';
import type { ReadOptions, Writer } from '../transaction/access.js';
import { ID_LENGTH } from './exporter.js';
import type { BackupHost } from './host.js';
import { type Backup, discard, ENDED_JOBS, endJob, type Job, RUNNING_JOBS } from './records.js';
import type { Restorer } from './restorer.js';

const MAX_RUNNING_JOBS = 16;
const KEPT_MICROS = 7 * 24 * 3600 * MICROS_PER_SECOND;

export const CANCELLED: JobFailure = { code: 'CANCELLED', message: 'The operation was cancelled.' };

export class Jobs {
  constructor(
    private readonly host: BackupHost,
    private readonly restorer: Restorer,
  ) {}

  /** What a new job on `resource` starts with. */
  draft(resource: string, backup: Backup) {
    const name = `${resource}/operations/_auto_op_${randomId(this.host.runtime, ID_LENGTH)}`;
    return { name, backup, startedAt: requireTime(this.host.time).latest, percent: 0 };
  }

  async add(writer: Writer, job: Job): Promise<void> {
    if ((await RUNNING_JOBS.list(writer, '', { intent: 'update' })).size >= MAX_RUNNING_JOBS) {
      throw new StatusError('RESOURCE_EXHAUSTED', `At most ${MAX_RUNNING_JOBS} backups and restores can run at once.`);
    }
    RUNNING_JOBS.put(writer, job.name, job);
  }

  async get(name: string, options?: ReadOptions): Promise<Job | undefined> {
    const snapshot = this.host.transactions.snapshot(undefined);
    return (await RUNNING_JOBS.get(snapshot, name, options)) ?? ENDED_JOBS.get(snapshot, name, options);
  }

  async list(namePrefix: string, options?: ReadOptions): Promise<Job[]> {
    const snapshot = this.host.transactions.snapshot(undefined);
    const tables = [RUNNING_JOBS, ENDED_JOBS].map((table) => table.list(snapshot, namePrefix, options));
    return (await Promise.all(tables)).flatMap((jobs) => [...jobs.values()]);
  }

  /** Ends a job that has not ended, and undoes its work in the same commit. Its runner finds out at its next step. */
  async fail(job: Job, error: JobFailure): Promise<void> {
    const end = async (writer: Writer): Promise<void> => {
      const current = await RUNNING_JOBS.get(writer, job.name, { intent: 'update' });
      if (!current) return;
      endJob(writer, current, requireTime(this.host.time).latest, error);
      if (current.kind === 'backup') discard(writer, current.backup);
    };
    if (job.kind === 'restore') await this.restorer.abandon(job.restore, end);
    else await this.host.transactions.run(undefined, end);
  }

  async forget(job: Job): Promise<void> {
    if (job.endedAt === undefined) {
      throw new StatusError('FAILED_PRECONDITION', 'The operation is still running. Cancel it, or wait for it.');
    }
    await this.host.transactions.run(undefined, async (writer) => ENDED_JOBS.delete(writer, job.name));
  }

  /** Any one server can run it now and then. */
  async removeExpired(): Promise<void> {
    for (const job of await this.list('')) {
      if (job.endedAt !== undefined && this.host.time.after(addMicros(job.endedAt, KEPT_MICROS)))
        await this.forget(job);
    }
  }
}
