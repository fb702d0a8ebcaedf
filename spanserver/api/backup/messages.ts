/** Backups and their jobs as Cloud Spanner's messages. */
import { addMicros, MICROS_PER_SECOND, type Timestamp } from '../../../timemaster/timestamp.js';
import type { Backup, Job } from '../../backup/records.js';
import type { Operation } from '../admin/operations.js';
import { rpcStatus } from '../errors.js';
import { nanosOf } from '../protocol/time.js';

const PACKAGE = 'google.spanner.admin.database.v1';
export const BACKUP = `${PACKAGE}.Backup`;

const MAX_LIFE_MICROS = 366 * 24 * 3600 * MICROS_PER_SECOND;

export const latestExpiry = (createdAt: Timestamp): Timestamp => addMicros(createdAt, MAX_LIFE_MICROS);

export function describeBackup({ name, database, versionTimeMicros, createdAt, expiresAt, storedBytes }: Backup) {
  return {
    name,
    database,
    state: storedBytes === undefined ? 'CREATING' : 'READY',
    versionTime: nanosOf(versionTimeMicros),
    createTime: nanosOf(createdAt),
    expireTime: nanosOf(expiresAt),
    maxExpireTime: nanosOf(latestExpiry(createdAt)),
    sizeBytes: BigInt(storedBytes ?? 0),
    databaseDialect: 'GOOGLE_STANDARD_SQL',
  };
}

export function restoreInfoOf(backup: Backup) {
  const { name, versionTime, createTime, database } = describeBackup(backup);
  return { sourceType: 'BACKUP', backupInfo: { backup: name, versionTime, createTime, sourceDatabase: database } };
}

export function operationOfJob(job: Job): Operation {
  const { name, backup, error } = job;
  const endTime = job.endedAt && nanosOf(job.endedAt);
  const state = {
    progress: { progressPercent: job.percent, startTime: nanosOf(job.startedAt), endTime },
    cancelTime: error?.code === 'CANCELLED' ? endTime : undefined,
  };
  const done = job.endedAt !== undefined;
  const operation = (metadataType: string, subject: object, typeName: string, message: object): Operation => ({
    name,
    metadata: { typeName: `${PACKAGE}.${metadataType}`, message: { ...subject, ...state } },
    done,
    error: error && rpcStatus(error),
    response: done && !error ? { typeName, message } : undefined,
  });
  if (job.kind === 'backup') {
    const subject = { name: backup.name, database: backup.database };
    return operation('CreateBackupMetadata', subject, BACKUP, describeBackup(backup));
  }
  const restoreInfo = restoreInfoOf(backup);
  const database = { name: job.restore.database, state: 'READY', createTime: endTime, restoreInfo };
  return operation('RestoreDatabaseMetadata', { name: database.name, ...restoreInfo }, `${PACKAGE}.Database`, database);
}
