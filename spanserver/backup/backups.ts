/** The backups that a universe keeps in its own store, by resource name. One that has expired is as good as deleted. */
import type { Timestamp } from '../../timemaster/timestamp.js';
import type { Cancellation } from '../runtime/cancellation.js';
import { randomId } from '../runtime/runtime.js';
import { hasCode, StatusError } from '../runtime/status.js';
import { requireTime } from '../runtime/time-waits.js';
import type { Databases } from '../schema/databases.js';
import type { Reader, ReadOptions, Writer } from '../transaction/access.js';
import { BackupFolder } from './backup-folder.js';
import { Exporter, ID_LENGTH, type Moment, startOf } from './exporter.js';
import { damaged } from './format.js';
import type { BackupHost } from './host.js';
import { JobRunner, type Workshop } from './job-runner.js';
import { CANCELLED, Jobs } from './jobs.js';
import { Persistence } from './persistence.js';
import {
  BACKUPS,
  type Backup,
  backupNotFound,
  discard,
  endJob,
  type Job,
  LAST_BACKUPS,
  noteSuccess,
  ORIGINS,
  pathOf,
  RUNNING_JOBS,
} from './records.js';
import { RESTORED_BY, Restorer } from './restorer.js';
import type { BackupStore } from './stores/store.js';

const MAX_BACKUPS = 10_000;

export interface NewBackup extends Pick<Backup, 'name' | 'database' | 'expiresAt'> {
  /** The present, if there is none. */
  readonly versionTime: Timestamp | undefined;
}

export class Backups implements Workshop {
  readonly exporter: Exporter;
  readonly restorer: Restorer;
  readonly jobs: Jobs;
  readonly runner: JobRunner;

  /** It adds a handler to the host's peers, so make it before the host starts. */
  constructor(
    readonly host: BackupHost,
    databases: Databases,
    private readonly store: BackupStore | undefined,
    readonly admit: Workshop['admit'],
  ) {
    this.exporter = new Exporter(host, databases);
    this.restorer = new Restorer(host);
    this.jobs = new Jobs(host, this.restorer);
    this.runner = new JobRunner(this);
  }

  folderAt(path: string, persistence: Persistence): BackupFolder {
    return new BackupFolder(this.requireStore(), path, persistence);
  }

  async create({ name, database, expiresAt, versionTime }: NewBackup): Promise<Job> {
    this.requireStore();
    const chosen = await this.exporter.choose(database, versionTime);
    const createdAt = versionTime === undefined ? chosen.versionTimeMicros : requireTime(this.host.time).latest;
    const backup = { ...chosen, name, createdAt, expiresAt };
    const job: Job = { ...this.jobs.draft(name, backup), kind: 'backup', position: startOf(backup) };
    if ((await BACKUPS.list(this.snapshot(), '', { limit: MAX_BACKUPS })).size === MAX_BACKUPS) {
      throw new StatusError('RESOURCE_EXHAUSTED', `A universe keeps at most ${MAX_BACKUPS} backups. Delete some.`);
    }
    await this.change(async (writer) => {
      await this.admit(writer, database);
      const namesake = await BACKUPS.get(writer, name, { intent: 'update' });
      if (namesake && !this.hasExpired(namesake))
        throw new StatusError('ALREADY_EXISTS', `Backup already exists: ${name}`);
      if (namesake) await this.remove(writer, namesake);
      BACKUPS.put(writer, name, backup);
      await this.jobs.add(writer, job);
    });
    return job;
  }

  async get(name: string, options: ReadOptions, reader = this.snapshot()): Promise<Backup> {
    const backup = await BACKUPS.get(reader, name, options);
    if (!backup || this.hasExpired(backup)) throw backupNotFound(name);
    return backup;
  }

  async list(namePrefix: string, options?: ReadOptions): Promise<Backup[]> {
    const backups = await BACKUPS.list(this.snapshot(), namePrefix, options);
    return [...backups.values()].filter((backup) => !this.hasExpired(backup));
  }

  setExpiry(name: string, expiresAt: Timestamp): Promise<Backup> {
    return this.change(async (writer) => {
      const backup = { ...(await this.get(name, { intent: 'update' }, writer)), expiresAt };
      BACKUPS.put(writer, name, backup);
      return backup;
    });
  }

  /** One that is still being made is cancelled. */
  delete(name: string): Promise<void> {
    return this.change(async (writer) => this.remove(writer, await this.get(name, { intent: 'update' }, writer)));
  }

  async restore(name: string, database: string, cancellation: Cancellation): Promise<Job> {
    const backup = await this.get(name, { cancellation });
    if (backup.storedBytes === undefined) {
      throw new StatusError('FAILED_PRECONDITION', `Backup ${name} is still being created.`);
    }
    const { runtime } = this.host;
    const manifest = await this.folderAt(pathOf(backup), new Persistence(runtime, cancellation)).manifest();
    if (manifest.id !== backup.id) throw damaged('its folder holds another backup');
    const restore = { database, id: randomId(runtime, ID_LENGTH) };
    const job: Job = { ...this.jobs.draft(database, backup), kind: 'restore', restore };
    await this.restorer.begin(restore, manifest, async (writer) => {
      if ((await this.get(name, { intent: 'check' }, writer)).id !== backup.id) throw backupNotFound(name);
      await this.jobs.add(writer, job);
    });
    this.runner.announce();
    return job;
  }

  /** The backup that a database was restored from, if it was one of these. */
  originOf(database: string, options: ReadOptions): Promise<Backup | undefined> {
    return ORIGINS.get(this.snapshot(), database, options);
  }

  /** For a backup that a client has stored by itself. */
  async noteSuccess(moment: Moment): Promise<void> {
    await this.host.transactions.run(undefined, (writer) => noteSuccess(writer, moment));
  }

  async lastSuccesses(options: ReadOptions): Promise<Map<string, Timestamp>> {
    return LAST_BACKUPS.list(this.snapshot(), '', options);
  }

  /** To be committed together with the drop of a database. Its backups stay. */
  forgetDatabase(writer: Writer, database: string): void {
    for (const table of [ORIGINS, RESTORED_BY, LAST_BACKUPS]) table.delete(writer, database);
  }

  /** Any one server can run it now and then. */
  async removeExpired(): Promise<void> {
    for (const { name } of [...(await BACKUPS.list(this.snapshot())).values()].filter((it) => this.hasExpired(it))) {
      await this.change(async (writer) => {
        const backup = await BACKUPS.get(writer, name, { intent: 'update' });
        if (backup && this.hasExpired(backup)) await this.remove(writer, backup);
      }).catch((error: unknown) => {
        // It is being restored, and goes next time.
        if (!hasCode(error, 'FAILED_PRECONDITION')) throw error;
      });
    }
    await this.jobs.removeExpired();
  }

  private async remove(writer: Writer, backup: Backup): Promise<void> {
    for (const job of (await RUNNING_JOBS.list(writer, '', { intent: 'update' })).values()) {
      if (job.backup.id !== backup.id) continue;
      if (job.kind === 'restore') {
        throw new StatusError(
          'FAILED_PRECONDITION',
          `Backup ${backup.name} is being restored to ${job.restore.database}.`,
        );
      }
      endJob(writer, job, requireTime(this.host.time).latest, CANCELLED);
    }
    discard(writer, backup);
  }

  private async change<T>(body: (writer: Writer) => Promise<T>): Promise<T> {
    const { result } = await this.host.transactions.run(undefined, body);
    this.runner.announce();
    return result;
  }

  private hasExpired({ expiresAt }: Backup): boolean {
    return this.host.time.after(expiresAt);
  }

  private snapshot(): Reader {
    return this.host.transactions.snapshot(undefined);
  }

  private requireStore(): BackupStore {
    if (this.store) return this.store;
    throw new StatusError(
      'FAILED_PRECONDITION',
      'This spanserver has no store for backups. Start every spanserver with --backup-store, or use "truespan backup".',
    );
  }
}
