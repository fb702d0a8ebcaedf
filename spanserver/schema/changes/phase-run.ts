/** Runs the passes of a pending statement's current phase, saving checkpoints from which any server can go on. */
import { invariant } from '../../runtime/invariant.js';
import { StatusError } from '../../runtime/status.js';
import { tableOf } from '../../storage/key-encoding.js';
import type { Database, Host } from '../host.js';
import type { Table } from '../objects.js';
import { rangeWithPrefix } from '../rows/keys.js';
import { CANCELLED, CHECKPOINTS, type Checkpoint, type JobRecord, readJobs } from './job-records.js';
import { backfillPage, type Pass, passesOf, validatePage } from './passes.js';
import { type SweptPage, sweep } from './sweep.js';

const CHECKPOINT_EVERY_MS = 1_000;

export class PhaseRun {
  private savedAtMs: number;

  constructor(
    private readonly host: Host,
    private readonly database: Database,
    private readonly job: JobRecord,
  ) {
    this.savedAtMs = host.runtime.monotonicMs();
  }

  /** Returns where the next phase starts. Throws the first violation, or CANCELLED. */
  async run(saved: Checkpoint | undefined): Promise<Checkpoint> {
    const { definition } = this.database.schema;
    const passes = passesOf(definition);
    let checkpoint = saved ?? (await this.countRows(passes));
    for (const [position, pass] of passes.entries()) {
      if (pass.phase !== definition.phase || position < checkpoint.pass) continue;
      const table = this.tableOf(pass);
      const { start, end } = rangeWithPrefix(table, []);
      const resumeAt = (position === checkpoint.pass && checkpoint.cursor) || start;
      for await (const page of sweep(this.host, this.database, { start: resumeAt, end })) {
        if (pass.phase === 'backfill') await backfillPage(this.host, this.database, table, page);
        else await validatePage(this.database, table, page);
        const rowsDone = checkpoint.rowsDone + ownRowCount(table, page);
        checkpoint = { ...checkpoint, pass: position, cursor: page.cursor, rowsDone };
        await this.checkIn(checkpoint);
      }
      checkpoint = { ...checkpoint, pass: position + 1, cursor: undefined };
    }
    return checkpoint;
  }

  /** Only so that progress can be given as a percentage. */
  private async countRows(passes: readonly Pass[]): Promise<Checkpoint> {
    let rowsInAll = 0;
    for (const pass of passes) {
      const table = this.tableOf(pass);
      for await (const page of sweep(this.host, this.database, rangeWithPrefix(table, []))) {
        rowsInAll += ownRowCount(table, page);
        await this.checkIn(undefined);
      }
    }
    return { job: this.job.id, statement: this.job.committedAt.length, rowsInAll, rowsDone: 0, pass: 0 };
  }

  /** Now and then, saves the checkpoint and looks whether the job has been cancelled. */
  private async checkIn(checkpoint: Checkpoint | undefined): Promise<void> {
    const { runtime, transactions } = this.host;
    if (runtime.monotonicMs() < this.savedAtMs + CHECKPOINT_EVERY_MS) return;
    const { database, id, committedAt } = this.job;
    await transactions.run(undefined, async (transaction) => {
      const [job] = await readJobs(transaction, database, [id], { intent: 'check' });
      if (job?.done !== false || job.committedAt.length !== committedAt.length) throw overtaken();
      if (job.cancelRequested) throw new StatusError(CANCELLED.code, CANCELLED.message);
      if (checkpoint) CHECKPOINTS.put(transaction, database, checkpoint);
    });
    this.savedAtMs = runtime.monotonicMs();
  }

  private tableOf({ tableId }: Pass): Table {
    const table = this.database.schema.relations.get(tableId);
    invariant(table?.kind === 'table', 'a pass is over a table');
    return table;
  }
}

function ownRowCount(table: Table, { rows }: SweptPage): number {
  return rows.filter(({ key }) => tableOf(key) === table.id).length;
}

/** What this server knew of the job is out of date, so it must start its step again. */
export function overtaken(): StatusError {
  return new StatusError('UNAVAILABLE', 'The schema change has moved on.');
}
