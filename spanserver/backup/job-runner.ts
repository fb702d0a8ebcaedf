/**
 * The root group's leader runs the jobs, and records each chunk that is done, so the next leader goes on from there.
 * Two servers may run one job for a moment. That is harmless, since they write the same chunks and rows.
 */
import { Cancellation } from '../runtime/cancellation.js';
import { inBackground, oneAtATime } from '../runtime/concurrency.js';
import { method } from '../runtime/rpc.js';
import { every, sleep, type Timer } from '../runtime/runtime.js';
import { StatusError } from '../runtime/status.js';
import { requireTime } from '../runtime/time-waits.js';
import type { Writer } from '../transaction/access.js';
import type { BackupFolder } from './backup-folder.js';
import type { Exporter } from './exporter.js';
import type { BackupHost } from './host.js';
import type { Jobs } from './jobs.js';
import { Persistence } from './persistence.js';
import {
  BACKUPS,
  type BackupJob,
  DISCARDED,
  endJob,
  type Job,
  noteSuccess,
  ORIGINS,
  pathOf,
  type RestoreJob,
  RUNNING_JOBS,
} from './records.js';
import type { Restorer } from './restorer.js';

const LOOK_EVERY_MS = 2_000;
const ERASURES_AT_ONCE = 4;
const ERASURE_REST_MS = 60_000;
const WORK_WAITING = method<null>('backup-work-waiting');

export interface Workshop {
  readonly host: BackupHost;
  readonly exporter: Exporter;
  readonly restorer: Restorer;
  readonly jobs: Jobs;
  /** Throws unless a database of that name may appear, and keeps it so until `writer` commits. */
  admit(writer: Writer, database: string): Promise<void>;
  folderAt(path: string, persistence: Persistence): BackupFolder;
}

export class JobRunner {
  /** By a job's name, or the path that is being erased. */
  private readonly running = new Map<string, Cancellation>();
  private readonly look: () => void;
  private timer: Timer | undefined;

  constructor(private readonly workshop: Workshop) {
    const { host } = workshop;
    const findWork = oneAtATime(host.runtime, () => this.findWork());
    this.look = () => (this.timer && host.leadsRoot ? findWork() : this.standDown());
    host.peers.handle(WORK_WAITING, this.look);
  }

  start(): void {
    this.timer = every(this.workshop.host.runtime, LOOK_EVERY_MS, this.look);
  }

  stop(): void {
    this.timer?.cancel();
    this.timer = undefined;
    this.standDown();
  }

  /** Only saves the wait for the leader's next look. */
  announce(): void {
    const { peers } = this.workshop.host;
    for (const { id } of peers.alive) peers.notify(id, WORK_WAITING, null);
    this.look();
  }

  private standDown(): void {
    const reason = new StatusError('CANCELLED', 'This server no longer leads the root group.');
    for (const cancellation of this.running.values()) cancellation.cancel(reason);
  }

  private async findWork(): Promise<void> {
    const { host, restorer } = this.workshop;
    const snapshot = host.transactions.snapshot(undefined);
    for (const job of (await RUNNING_JOBS.list(snapshot)).values()) {
      this.launch(job.name, (persistence) => this.runJob(job, persistence));
    }
    for (const [path, count] of await DISCARDED.list(snapshot, '', { limit: ERASURES_AT_ONCE })) {
      this.launch(path, (persistence) => this.erase(path, count, persistence));
    }
    await restorer.reclaimAbandoned();
  }

  private launch(name: string, work: (persistence: Persistence) => Promise<void>): void {
    if (!this.timer || this.running.has(name)) return;
    const { runtime } = this.workshop.host;
    const cancellation = new Cancellation();
    this.running.set(name, cancellation);
    inBackground(
      runtime,
      work(new Persistence(runtime, cancellation)).finally(() => this.running.delete(name)),
    );
  }

  private async erase(path: string, count: number, persistence: Persistence): Promise<void> {
    const { runtime, transactions } = this.workshop.host;
    try {
      await this.workshop.folderAt(path, persistence).erase();
    } catch (error) {
      runtime.log.warn({ err: error, path }, 'a deleted backup cannot be erased yet');
      return sleep(runtime, ERASURE_REST_MS, persistence.cancellation);
    }
    await transactions.run(undefined, async (writer) => {
      if ((await DISCARDED.get(writer, path, { intent: 'update' })) === count) DISCARDED.delete(writer, path);
    });
    this.look();
  }

  /** A bug fails the job too: were it to stop the server, it would stop the next one as well. */
  private async runJob(job: Job, persistence: Persistence): Promise<void> {
    const { host, jobs } = this.workshop;
    try {
      await (job.kind === 'backup' ? this.backUp(job, persistence) : this.restore(job, persistence));
    } catch (error) {
      if (persistence.cancellation.error) return;
      const isExpected = error instanceof StatusError;
      const { code, message } = isExpected ? error : new StatusError('INTERNAL', `The ${job.kind} failed: ${error}`);
      host.runtime.log[isExpected ? 'warn' : 'error']({ err: error, operation: job.name }, `a ${job.kind} stopped`);
      await jobs.fail(job, { code, message });
      if (job.kind === 'backup') await this.discardStragglers(job);
    }
  }

  private async backUp(job: BackupJob, persistence: Persistence): Promise<void> {
    const { host, exporter } = this.workshop;
    const { backup } = job;
    const folder = this.workshop.folderAt(pathOf(backup), persistence);
    const plan = await persistence.run(() => exporter.plan(backup));
    const { storedBytes } = await folder.write(plan, job.position, {
      read: (from) => exporter.read(backup, from, persistence.cancellation),
      onStored: (position, share) => this.saveProgress({ ...job, position }, share, persistence),
    });
    await this.whileRunning(job, persistence, async (writer) => {
      // Its expiry may have been changed meanwhile.
      const current = await BACKUPS.get(writer, backup.name, { intent: 'update' });
      const whole = { ...backup, ...current, storedBytes };
      BACKUPS.put(writer, backup.name, whole);
      endJob(writer, { ...job, backup: whole }, requireTime(host.time).latest);
      await noteSuccess(writer, backup);
    });
  }

  private async restore(job: RestoreJob, persistence: Persistence): Promise<void> {
    const { host, restorer } = this.workshop;
    const { backup, restore } = job;
    const folder = this.workshop.folderAt(pathOf(backup), persistence);
    await folder.read(await folder.manifest(), await persistence.run(() => restorer.loadedChunks(restore)), {
      load: (index, bytes) => restorer.load(restore, index, bytes, persistence.cancellation),
      onLoaded: (share) => this.saveProgress(job, share, persistence),
    });
    const publish = async (writer: Writer): Promise<void> => {
      await this.workshop.admit(writer, restore.database);
      ORIGINS.put(writer, restore.database, backup);
      endJob(writer, job, requireTime(host.time).latest);
    };
    await persistence.run(() => restorer.finish(restore, publish));
  }

  private saveProgress(job: Job, share: number, persistence: Persistence): Promise<void> {
    const saved = { ...job, percent: Math.floor(100 * share) };
    return this.whileRunning(job, persistence, async (writer) => RUNNING_JOBS.put(writer, job.name, saved));
  }

  private async whileRunning(job: Job, persistence: Persistence, write: (writer: Writer) => Promise<void>) {
    await persistence.run(() =>
      this.workshop.host.transactions.run(undefined, async (writer) => {
        if (!(await RUNNING_JOBS.get(writer, job.name, { intent: 'update' }))) {
          throw new StatusError('CANCELLED', 'The operation has ended.');
        }
        await write(writer);
      }),
    );
  }

  /** A backup that was cancelled may have been erased before this server wrote its last chunk. */
  private async discardStragglers({ backup }: BackupJob): Promise<void> {
    await this.workshop.host.transactions.run(undefined, async (writer) => {
      const isKept = (await BACKUPS.get(writer, backup.name, { intent: 'check' }))?.id === backup.id;
      const count = (await DISCARDED.get(writer, pathOf(backup), { intent: 'update' })) ?? 0;
      if (!isKept) DISCARDED.put(writer, pathOf(backup), count + 1);
    });
    this.look();
  }
}
