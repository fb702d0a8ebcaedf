/** The background work of all databases, which the root group's leader does. Whatever fails is tried again. */
import { method } from '../../runtime/rpc.js';
import { every, type Timer } from '../../runtime/runtime.js';
import type { Workplace } from '../host.js';
import { QUEUES } from './job-records.js';
import { stepJob } from './job-step.js';
import { listPurges, runPurge } from './purge.js';
import { deleteExpiredRows } from './row-deletion.js';
import { isPassing } from './sweep.js';

const LOOK_EVERY_MS = 1_000;
const MIN_DELETION_REST_MS = 10_000;
const MAX_DELETION_REST_MS = 24 * 3_600_000;
/** Row deletion rests this many times as long as its last round took, so it stays a small share of the load. */
const DELETION_REST_FACTOR = 50;

const JOB_SUBMITTED = method<null>('schema-job-submitted');

export class Chores {
  /** The chores under way, and whether each has been asked for again since it began. */
  private readonly running = new Map<string, { again: boolean }>();
  private nextDeletionAtMs = 0;
  private timer: Timer | undefined;

  constructor(private readonly workplace: Workplace) {
    workplace.host.peers.handle(JOB_SUBMITTED, () => this.lookForJobs());
  }

  start(): void {
    const { runtime } = this.workplace.host;
    this.timer = every(runtime, LOOK_EVERY_MS, () => {
      this.lookForJobs();
      this.run('purges', () => this.purge());
      this.run('row deletion', () => this.deleteRows());
    });
  }

  stop(): void {
    this.timer?.cancel();
    this.timer = undefined;
  }

  /** Only saves the wait for the leader's next look. */
  announceJob(): void {
    const { peers } = this.workplace.host;
    for (const { id } of peers.alive) peers.notify(id, JOB_SUBMITTED, null);
    this.lookForJobs();
  }

  private get onDuty(): boolean {
    return this.timer !== undefined && this.workplace.host.leadsRoot;
  }

  private lookForJobs(): void {
    this.run('queues', async () => {
      for (const database of (await QUEUES.list(this.workplace.host.transactions.snapshot(undefined))).keys()) {
        this.run(`jobs of ${database}`, async () => {
          while (this.onDuty && (await stepJob(this.workplace, database)));
        });
      }
    });
  }

  private async purge(): Promise<void> {
    for (const [name, purge] of await listPurges(this.workplace.host)) {
      await this.attempt(`purge ${name}`, () => runPurge(this.workplace, name, purge));
    }
  }

  private async deleteRows(): Promise<void> {
    const { host, open } = this.workplace;
    const startedAtMs = host.runtime.monotonicMs();
    if (startedAtMs < this.nextDeletionAtMs) return;
    for (const version of await host.catalog.list()) {
      await this.attempt(`row deletion in ${version.name}`, async () => {
        const database = open(version);
        for (const table of database.schema.tables) await deleteExpiredRows(host, database, table);
      });
    }
    const endedAtMs = host.runtime.monotonicMs();
    const restMs = Math.max((endedAtMs - startedAtMs) * DELETION_REST_FACTOR, MIN_DELETION_REST_MS);
    this.nextDeletionAtMs = endedAtMs + Math.min(restMs, MAX_DELETION_REST_MS);
  }

  /** Starts a chore, or has it start over when it ends if it is under way. */
  private run(chore: string, work: () => Promise<void>): void {
    if (!this.onDuty) return;
    const underWay = this.running.get(chore);
    if (underWay) {
      underWay.again = true;
      return;
    }
    const state = { again: false };
    this.running.set(chore, state);
    void this.attempt(chore, work).then(() => {
      this.running.delete(chore);
      if (state.again) this.run(chore, work);
    });
  }

  private async attempt(chore: string, work: () => Promise<void>): Promise<void> {
    try {
      await work();
    } catch (error) {
      const level = isPassing(error) ? 'debug' : 'error';
      this.workplace.host.runtime.log[level]({ err: error, chore }, 'background work failed and will be tried again');
    }
  }
}
