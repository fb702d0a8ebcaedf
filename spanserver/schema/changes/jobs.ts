/** Batches of DDL as durable jobs, which any server can submit, look up and cancel. */
import type { Timestamp } from '../../../timemaster/timestamp.js';
import type { Cancellation } from '../../runtime/cancellation.js';
import { randomId, sleep } from '../../runtime/runtime.js';
import { StatusError } from '../../runtime/status.js';
import type { Reader, Writer } from '../../transaction/access.js';
import { readDatabase } from '../../transaction/catalog.js';
import { published } from '../ddl/pending.js';
import type { SchemaDefinition } from '../definition.js';
import { databaseNotFound, type Workplace } from '../host.js';
import { applyBatch } from './batch.js';
import {
  CANCELLED,
  CHECKPOINTS,
  type Checkpoint,
  checkpointOf,
  deleteJob,
  HISTORIES,
  type JobFailure,
  type JobRecord,
  QUEUES,
  readJobs,
  writeJob,
} from './job-records.js';

const MAX_QUEUED_JOBS = 100;
const MAX_REMEMBERED_JOBS = 500;
const JOB_ID = /^[a-z][a-z0-9_]{0,127}$/;
const RANDOM_ID_LENGTH = 16;
const FIRST_POLL_MS = 10;
const LONGEST_POLL_MS = 500;

export interface StatementProgress {
  readonly startedAt: Timestamp;
  readonly committedAt?: Timestamp | undefined;
  readonly percent: number;
}

export interface SchemaJob {
  readonly id: string;
  readonly database: string;
  readonly statements: readonly string[];
  /** One for each statement that has begun. */
  readonly progress: readonly StatementProgress[];
  readonly done: boolean;
  /** The statements before the one that failed have taken effect, and the rest have not. */
  readonly error?: JobFailure | undefined;
}

export class SchemaJobs {
  constructor(
    private readonly workplace: Workplace,
    private readonly announce: () => void,
  ) {}

  /** Refuses the whole batch if a statement would fail even on empty tables. */
  async submit(database: string, statements: readonly string[], chosenId?: string): Promise<SchemaJob> {
    if (statements.length === 0) throw new StatusError('INVALID_ARGUMENT', 'A schema change needs a statement.');
    if (chosenId && !JOB_ID.test(chosenId)) {
      throw new StatusError('INVALID_ARGUMENT', `An operation id must match ${JOB_ID.source}.`);
    }
    const id = chosenId || `_auto_op_${randomId(this.workplace.host.runtime, RANDOM_ID_LENGTH)}`;
    // A client that repeats a request must hear that, not that the tables which it asked for now exist.
    if (chosenId && (await this.get(database, id))) throw alreadySubmitted(id);
    await applyBatch(this.workplace, database, await this.expectedDefinition(database), statements);
    const job = { id, database, statements, startedAt: [], committedAt: [], cancelRequested: false, done: false };
    await this.transact((transaction) => enqueue(transaction, job));
    this.announce();
    return describe(job, undefined);
  }

  async get(database: string, id: string): Promise<SchemaJob | undefined> {
    return (await describeAll(this.snapshot(), database, [id]))[0];
  }

  /** Oldest first. */
  async list(database: string): Promise<SchemaJob[]> {
    const snapshot = this.snapshot();
    return describeAll(snapshot, database, (await HISTORIES.get(snapshot, database)) ?? []);
  }

  /** The statement under way is undone, unless it finishes first. Those before it stay. */
  async cancel(database: string, id: string): Promise<void> {
    await this.transact(async (transaction) => {
      const [job] = await readJobs(transaction, database, [id], { intent: 'update' });
      if (!job) throw jobNotFound(database, id);
      if (job.done) return;
      const ending = job.startedAt.length === 0 ? { done: true, error: CANCELLED } : {};
      await writeJob(transaction, { ...job, ...ending, cancelRequested: true });
    });
  }

  async forget(database: string, id: string): Promise<void> {
    await this.transact(async (transaction) => {
      const history = (await HISTORIES.get(transaction, database, { intent: 'update' })) ?? [];
      const [job] = await readJobs(transaction, database, [id], { intent: 'update' });
      if (!job) throw jobNotFound(database, id);
      if (!job.done) throw new StatusError('FAILED_PRECONDITION', `Operation ${id} is still running. Cancel it first.`);
      deleteJob(transaction, database, id);
      HISTORIES.put(
        transaction,
        database,
        history.filter((other) => other !== id),
      );
    });
  }

  async wait(database: string, id: string, cancellation?: Cancellation): Promise<SchemaJob> {
    for (let pauseMs = FIRST_POLL_MS; ; pauseMs = Math.min(pauseMs * 1.25, LONGEST_POLL_MS)) {
      const job = await this.get(database, id);
      if (!job) throw jobNotFound(database, id);
      if (job.done) return job;
      await sleep(this.workplace.host.runtime, pauseMs, cancellation);
    }
  }

  /** The schema once the jobs now in the queue have run. */
  private async expectedDefinition(database: string): Promise<SchemaDefinition> {
    const snapshot = this.snapshot();
    const [version, queue = []] = await Promise.all([readDatabase(snapshot, database), QUEUES.get(snapshot, database)]);
    if (!version) throw databaseNotFound(database);
    let definition = published(this.workplace.open(version).schema.definition);
    for (const { statements, startedAt } of await readJobs(snapshot, database, queue)) {
      try {
        definition = await applyBatch(this.workplace, database, definition, statements.slice(startedAt.length));
      } catch (error) {
        // That job rested on one that has failed since, and is about to fail too.
        if (!(error instanceof StatusError)) throw error;
      }
    }
    return definition;
  }

  private snapshot(): Reader {
    return this.workplace.host.transactions.snapshot(undefined);
  }

  private async transact(body: (transaction: Writer) => Promise<void>): Promise<void> {
    await this.workplace.host.transactions.run(undefined, body);
  }
}

async function enqueue(transaction: Writer, job: JobRecord): Promise<void> {
  const { database, id } = job;
  if (!(await readDatabase(transaction, database, { intent: 'check' }))) throw databaseNotFound(database);
  const history = (await HISTORIES.get(transaction, database, { intent: 'update' })) ?? [];
  const queue = (await QUEUES.get(transaction, database, { intent: 'update' })) ?? [];
  if (history.includes(id)) throw alreadySubmitted(id);
  if (queue.length >= MAX_QUEUED_JOBS) {
    throw new StatusError('RESOURCE_EXHAUSTED', `Database ${database} has ${MAX_QUEUED_JOBS} schema changes waiting.`);
  }
  const oldest = history.length >= MAX_REMEMBERED_JOBS ? history.find((other) => !queue.includes(other)) : undefined;
  if (oldest) deleteJob(transaction, database, oldest);
  HISTORIES.put(transaction, database, [...history.filter((other) => other !== oldest), id]);
  QUEUES.put(transaction, database, [...queue, id]);
  await writeJob(transaction, job);
}

async function describeAll(reader: Reader, database: string, ids: readonly string[]): Promise<SchemaJob[]> {
  const [jobs, checkpoint] = await Promise.all([readJobs(reader, database, ids), CHECKPOINTS.get(reader, database)]);
  return jobs.map((job) => describe(job, checkpointOf(job, checkpoint)));
}

function describe(job: JobRecord, checkpoint: Checkpoint | undefined): SchemaJob {
  const { id, database, statements, done, error } = job;
  // Rows may have been added since they were counted.
  const underWay = checkpoint ? Math.min(99, Math.floor((100 * checkpoint.rowsDone) / (checkpoint.rowsInAll || 1))) : 0;
  const progress = job.startedAt.map((startedAt, i) => {
    const committedAt = job.committedAt[i];
    return { startedAt, committedAt, percent: committedAt === undefined ? underWay : 100 };
  });
  return { id, database, statements, progress, done, error };
}

function alreadySubmitted(id: string): StatusError {
  return new StatusError('ALREADY_EXISTS', `Operation already exists: ${id}`);
}

function jobNotFound(database: string, id: string): StatusError {
  return new StatusError('NOT_FOUND', `Operation not found: ${database}/operations/${id}`);
}
