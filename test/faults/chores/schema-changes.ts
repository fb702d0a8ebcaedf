import { DatabaseAdmin, databaseNamed } from '../../../cli/sql/admin.js';
import { demand } from '../../checkers/anomaly.js';
import type { Random } from '../../simulation/random.js';
import { Tally } from '../tally.js';
import { eventually, type Universe } from '../universe/universe.js';
import { ACCOUNTS } from '../workloads/bank.js';
import { type Client, DATABASE } from '../workloads/client.js';
import { isExcusedByClocks, persist } from './persist.js';

/** Adds a column and an index to the bank's accounts, checks the index against its table, and drops both. */
export class SchemaChanges {
  readonly finished = new Tally();
  private readonly steps: (() => Promise<unknown>)[] = [];
  private round = 0;

  constructor(
    private readonly universe: Universe,
    private readonly clients: Client[],
    private readonly random: Random,
  ) {}

  async step() {
    if (this.steps.length === 0) this.planRound();
    await this.steps.shift()();
  }

  /** Names are never used again, since a request that was given up on may still arrive. */
  private planRound() {
    const table = this.random.pick(ACCOUNTS.tables);
    const [column, index] = ['Extra', 'ByValue'].map((name) => `${name}${this.round}`);
    this.round++;
    this.steps.push(
      () => this.change('add column', `ALTER TABLE ${table} ADD COLUMN IF NOT EXISTS ${column} INT64 DEFAULT (7)`),
      () => this.change('add index', `CREATE INDEX IF NOT EXISTS ${index} ON ${table} (Value)`),
      () => this.compare(table, index),
      () => this.change('drop index', `DROP INDEX IF EXISTS ${index}`),
      () => this.change('drop column', `ALTER TABLE ${table} DROP COLUMN ${column}`, /Column not found/),
    );
  }

  /** `doneAlready` matches the error that a statement gets when an earlier try took effect. */
  private async change(kind: string, statement: string, doneAlready?: RegExp) {
    let tries = 0;
    await persist(this.universe, `"${statement}" to finish`, (http) => {
      const isRepeat = tries++ > 0;
      return new DatabaseAdmin(http).changeSchema(databaseNamed(DATABASE), statement).catch((error) => {
        if (!(isRepeat && doneAlready?.test(error.message))) throw error;
      });
    });
    this.finished.add(kind);
  }

  private async compare(table: string, index: string) {
    const through = async (rows, path) =>
      JSON.stringify(await rows.query(`SELECT Id, Value FROM ${table}@{FORCE_INDEX=${path}} ORDER BY Id`));
    const both = async (rows) => ({ indexed: await through(rows, index), stored: await through(rows, '_BASE_TABLE') });
    const { result } = await eventually(`${index} to be read`, () =>
      this.random
        .pick(this.clients)
        .insist(both)
        .catch((error) => (isExcusedByClocks(this.universe, error) ? undefined : Promise.reject(error))),
    );
    demand(result.indexed === result.stored, () => `${index} holds ${result.indexed}, but ${table} ${result.stored}.`);
  }
}
