/** What the root group knows of the backups in the servers' own store, and of the jobs that make and restore them. */
import type { Timestamp } from '../../timemaster/timestamp.js';
import { StatusError } from '../runtime/status.js';
import type { JobFailure } from '../schema/changes/job-records.js';
import type { Writer } from '../transaction/access.js';
import { readDatabase } from '../transaction/catalog.js';
import { SystemTable } from '../transaction/system-table.js';
import type { Moment, Position } from './exporter.js';
import type { Restore } from './restorer.js';

export interface Backup extends Moment {
  /** Its resource name, which may be used again once it is deleted. Its id never is. */
  readonly name: string;
  readonly id: string;
  readonly createdAt: Timestamp;
  readonly expiresAt: Timestamp;
  /** Set once it is whole. */
  readonly storedBytes?: number | undefined;
}

interface JobState {
  /** That of its long-running operation. */
  readonly name: string;
  readonly backup: Backup;
  readonly startedAt: Timestamp;
  readonly percent: number;
  readonly endedAt?: Timestamp | undefined;
  readonly error?: JobFailure | undefined;
}

export type BackupJob = JobState & { readonly kind: 'backup'; readonly position: Position };
export type RestoreJob = JobState & { readonly kind: 'restore'; readonly restore: Restore };
export type Job = BackupJob | RestoreJob;

/** These three by their own names. */
export const BACKUPS = new SystemTable<Backup>('backups');
export const RUNNING_JOBS = new SystemTable<Job>('backup-jobs');
export const ENDED_JOBS = new SystemTable<Job>('backup-jobs-ended');
/**
 * By their path in the store: backups that are deleted, and whose files may still be there. A count that
 * rises asks for a folder to be erased once more.
 */
export const DISCARDED = new SystemTable<number>('backups-discarded');
/** By database name: the backup that it was restored from. */
export const ORIGINS = new SystemTable<Backup>('restore-origins');
/** By database name: the timestamp of its newest backup, wherever that went. */
export const LAST_BACKUPS = new SystemTable<Timestamp>('last-backups');

/** All that a client chooses of it is the last part of the name, which the API keeps to letters, digits, `_` and `-`. */
export function pathOf({ name, id }: Backup): string {
  return `api/${name.slice(name.lastIndexOf('/') + 1)}-${id}`;
}

export function backupNotFound(name: string): StatusError {
  const type = 'type.googleapis.com/google.spanner.admin.database.v1.Backup';
  return new StatusError('NOT_FOUND', `Backup not found: ${name}`, { kind: 'resource', type, name });
}

export function discard(writer: Writer, backup: Backup): void {
  BACKUPS.delete(writer, backup.name);
  DISCARDED.put(writer, pathOf(backup), 0);
}

export function endJob(writer: Writer, job: Job, endedAt: Timestamp, error?: JobFailure): void {
  RUNNING_JOBS.delete(writer, job.name);
  ENDED_JOBS.put(writer, job.name, { ...job, endedAt, error, percent: error ? job.percent : 100 });
}

export async function noteSuccess(writer: Writer, { database, versionTimeMicros }: Moment): Promise<void> {
  if (!(await readDatabase(writer, database, { intent: 'check' }))) return;
  const last = await LAST_BACKUPS.get(writer, database, { intent: 'update' });
  if (last === undefined || last < versionTimeMicros) LAST_BACKUPS.put(writer, database, versionTimeMicros);
}
