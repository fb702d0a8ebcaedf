/**
 * Takes a database's first unfinished job one schema version further.
 *
 * The job's record changes in the same commit as the schema, and that commit fails unless the version is still the
 * one that the step began from. So a step can be cut short anywhere, or run by two servers at once, without harm.
 */
import { hasCode, StatusError } from '../../runtime/status.js';
import { requireTime } from '../../runtime/time-waits.js';
import type { Writer } from '../../transaction/access.js';
import { readDatabase } from '../../transaction/catalog.js';
import { published, undone } from '../ddl/pending.js';
import type { SchemaDefinition } from '../definition.js';
import { toCatalog } from '../descriptor.js';
import type { Database, Workplace } from '../host.js';
import { applyText } from './batch.js';
import {
  CANCELLED,
  CHECKPOINTS,
  type Checkpoint,
  checkpointOf,
  type JobFailure,
  type JobRecord,
  QUEUES,
  readJobs,
  writeJob,
} from './job-records.js';
import { passesOf } from './passes.js';
import { overtaken, PhaseRun } from './phase-run.js';
import { noteDroppedRelatives } from './purge.js';
import { isPassing } from './sweep.js';

interface Outcome {
  readonly definition: SchemaDefinition;
  /** How many of the job's statements have taken effect in it. */
  readonly committed: number;
  readonly checkpoint?: Checkpoint;
  readonly error?: JobFailure;
}

/** Returns false if the database has no job to run. */
export async function stepJob(workplace: Workplace, name: string): Promise<boolean> {
  const snapshot = workplace.host.transactions.snapshot(undefined);
  const [version, queue = [], checkpoint] = await Promise.all([
    readDatabase(snapshot, name),
    QUEUES.get(snapshot, name),
    CHECKPOINTS.get(snapshot, name),
  ]);
  const [job] = await readJobs(snapshot, name, queue.slice(0, 1));
  if (!version || !job) return false;
  await new JobStep(workplace, workplace.open(version), job).run(checkpointOf(job, checkpoint));
  return true;
}

class JobStep {
  private readonly base: SchemaDefinition;

  constructor(
    private readonly workplace: Workplace,
    private readonly database: Database,
    private readonly job: JobRecord,
  ) {
    this.base = database.schema.definition;
  }

  async run(checkpoint: Checkpoint | undefined): Promise<void> {
    if (this.job.cancelRequested) return this.commit(this.failed(CANCELLED));
    try {
      const committed = this.job.committedAt.length;
      await this.commit(await (this.base.phase ? this.finishPhase(checkpoint) : this.applyFrom(this.base, committed)));
    } catch (error) {
      // The next step sees the request.
      if (hasCode(error, 'CANCELLED')) return;
      await this.commit(this.failed(asViolation(this.failureOf(error))));
    }
  }

  private async finishPhase(saved: Checkpoint | undefined): Promise<Outcome> {
    const committed = this.job.committedAt.length;
    const checkpoint = await new PhaseRun(this.workplace.host, this.database, this.job).run(saved);
    const phase = passesOf(this.base)[checkpoint.pass]?.phase;
    if (phase) return { definition: { ...this.base, phase }, committed, checkpoint };
    return this.applyFrom(published(this.base), committed + 1);
  }

  /** Applies statements until one has to wait for existing rows, so that as many as possible share a version. */
  private async applyFrom(start: SchemaDefinition, first: number): Promise<Outcome> {
    let definition = start;
    for (const [committed, text] of this.job.statements.entries()) {
      if (committed < first) continue;
      let next: SchemaDefinition;
      try {
        next = await applyText(this.workplace, this.database.name, definition, text);
      } catch (error) {
        return { definition, committed, error: this.failureOf(error) };
      }
      const passes = passesOf(next);
      // A table that is new in this version cannot have rows.
      if (passes.some(({ tableId }) => tableId < this.base.nextId)) {
        return { definition: { ...next, phase: passes[0]?.phase }, committed };
      }
      definition = published(next);
    }
    return { definition, committed: this.job.statements.length };
  }

  private failed(error: JobFailure): Outcome {
    return {
      definition: this.base.phase ? undone(this.base) : this.base,
      committed: this.job.committedAt.length,
      error,
    };
  }

  /** Throws what may pass. A bug fails the job too: were it to stop the server, it would stop the next one as well. */
  private failureOf(error: unknown): JobFailure {
    if (isPassing(error)) throw error;
    if (error instanceof StatusError) return { code: error.code, message: error.message };
    const { database, id } = this.job;
    this.workplace.host.runtime.log.error({ err: error, database, job: id }, 'a schema change hit an internal error');
    return { code: 'INTERNAL', message: `The schema change hit an internal error: ${error}` };
  }

  private async commit(outcome: Outcome): Promise<void> {
    const { catalog, transactions } = this.workplace.host;
    const { name, version, dropProtection } = this.database;
    const { definition, committed } = outcome;
    if (definition === this.base && committed === this.job.committedAt.length) {
      await transactions.run(undefined, async (transaction) => {
        if ((await readDatabase(transaction, name, { intent: 'check' }))?.version !== version.version)
          throw overtaken();
        await this.record(transaction, outcome);
      });
      return;
    }
    await catalog.alter(version, toCatalog({ definition, dropProtection }), async (transaction) => {
      await this.record(transaction, outcome);
      noteDroppedRelatives(transaction, this.database, definition);
    });
  }

  private async record(transaction: Writer, { definition, committed, checkpoint, error }: Outcome): Promise<void> {
    const [job] = await readJobs(transaction, this.job.database, [this.job.id], { intent: 'update' });
    if (job?.done !== false) throw overtaken();
    const now = requireTime(this.workplace.host.time).earliest;
    const begun = Math.max(job.startedAt.length, committed + (definition.phase ? 1 : 0));
    const startedAt = Array.from({ length: begun }, (_, i) => job.startedAt[i] ?? now);
    const done = error !== undefined || committed === job.statements.length;
    await writeJob(transaction, { ...job, startedAt, done, error }, committed - job.committedAt.length);
    if (checkpoint) CHECKPOINTS.put(transaction, job.database, checkpoint);
  }
}

/** What would tell a writer that its row is at fault tells the author of the DDL that the data does not allow it. */
function asViolation({ code, message }: JobFailure): JobFailure {
  return { code: code === 'OUT_OF_RANGE' || code === 'INTERNAL' ? code : 'FAILED_PRECONDITION', message };
}
