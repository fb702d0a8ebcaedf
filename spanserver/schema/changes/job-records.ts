/** Schema jobs as the root group stores them. A job's record changes in the same commit as the schema does. */
import { type Timestamp, timestampOf } from '../../../timemaster/timestamp.js';
import { systemKey } from '../../location/system-keys.js';
import type { StatusCode } from '../../runtime/status.js';
import type { Key } from '../../storage/key-range.js';
import { decodeRecord, encodeRecord } from '../../storage/records.js';
import type { Reader, ReadOptions, Writer } from '../../transaction/access.js';
import { SystemTable } from '../../transaction/system-table.js';
import { asBuffer } from '../values/bytes.js';

export interface JobFailure {
  readonly code: StatusCode;
  readonly message: string;
}

export interface JobRecord {
  readonly id: string;
  readonly database: string;
  readonly statements: readonly string[];
  /** One for each statement that has begun. */
  readonly startedAt: readonly Timestamp[];
  /** One for each statement that has taken effect. */
  readonly committedAt: readonly Timestamp[];
  readonly cancelRequested: boolean;
  readonly done: boolean;
  readonly error?: JobFailure | undefined;
}

/** How far the backfill and validation of one statement have come. */
export interface Checkpoint {
  readonly job: string;
  readonly statement: number;
  readonly rowsInAll: number;
  readonly rowsDone: number;
  /** Which of the statement's passes over a table is under way, and the key that it goes on from. */
  readonly pass: number;
  readonly cursor?: Key | undefined;
}

/** All by database name. The ids of unfinished jobs, in order; there is no record when there are none. */
export const QUEUES = new SystemTable<readonly string[]>('schema-queues');
/** The ids of all jobs that are remembered, oldest first. */
export const HISTORIES = new SystemTable<readonly string[]>('schema-histories');
export const CHECKPOINTS = new SystemTable<Checkpoint>('schema-checkpoints');

const STAMP_BYTES = 8;

const jobKey = (database: string, id: string): Key => systemKey('schema-jobs', `${database}/${id}`);

export async function readJobs(
  reader: Reader,
  database: string,
  ids: readonly string[],
  options?: ReadOptions,
): Promise<JobRecord[]> {
  const values = await reader.get(
    ids.map((id) => jobKey(database, id)),
    options,
  );
  return values.flatMap((value) => {
    if (!value) return [];
    const writtenAt = timestampOf(Number(asBuffer(value).readBigInt64BE()));
    const [job, newlyCommitted] = decodeRecord<[JobRecord, number]>(value.subarray(STAMP_BYTES));
    return { ...job, committedAt: [...job.committedAt, ...Array.from({ length: newlyCommitted }, () => writtenAt)] };
  });
}

/** `newlyCommitted` further statements take effect with this very write, and get its timestamp. */
export async function writeJob(writer: Writer, job: JobRecord, newlyCommitted = 0): Promise<void> {
  const value = Buffer.concat([new Uint8Array(STAMP_BYTES), encodeRecord([job, newlyCommitted])]);
  writer.write({ key: jobKey(job.database, job.id), value, stamps: { inKey: false, inValue: [0] } });
  if (!job.done) return;
  const queue = (await QUEUES.get(writer, job.database, { intent: 'update' })) ?? [];
  // A later job with the same id must not take this one's checkpoint for its own.
  if (queue[0] === job.id) CHECKPOINTS.delete(writer, job.database);
  const rest = queue.filter((id) => id !== job.id);
  if (rest.length > 0) QUEUES.put(writer, job.database, rest);
  else QUEUES.delete(writer, job.database);
}

export function deleteJob(writer: Writer, database: string, id: string): void {
  writer.write({ key: jobKey(database, id), value: null });
}

export async function eraseJobs(writer: Writer, database: string): Promise<void> {
  for (const id of (await HISTORIES.get(writer, database, { intent: 'update' })) ?? []) deleteJob(writer, database, id);
  for (const table of [QUEUES, HISTORIES, CHECKPOINTS]) table.delete(writer, database);
}

/** A database's checkpoint may be left over from an earlier statement. */
export function checkpointOf(job: JobRecord, checkpoint: Checkpoint | undefined): Checkpoint | undefined {
  return checkpoint?.job === job.id && checkpoint.statement === job.committedAt.length ? checkpoint : undefined;
}

export const CANCELLED: JobFailure = { code: 'CANCELLED', message: 'The schema change was cancelled.' };
