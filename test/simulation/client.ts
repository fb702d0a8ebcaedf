import { Cancellation } from '../../spanserver/runtime/cancellation.js';
import { hasCode, StatusError } from '../../spanserver/runtime/status.js';
import { encodeKeyPart, treePrefix } from '../../spanserver/storage/key-encoding.js';
import { prefixRange } from '../../spanserver/storage/key-range.js';
import { decodeRecord, encodeRecord } from '../../spanserver/storage/records.js';
import type { TransactionName } from '../../spanserver/transaction/transactions.js';
import type { SimulatedUniverse } from './universe.js';

const DEADLINE_MS = 6000;
const HOUR_MICROS = 3_600_000_000;

export const DATABASE = 'projects/default/instances/default/databases/simulated';

/** Only a clock that is outside its bound may read from before the database was made. */
export function requireFound(found, { machines }: SimulatedUniverse) {
  if (found) return found;
  const isExcused = machines.some(({ clockError }) => Math.abs(clockError) > 1);
  throw isExcused ? new StatusError('NOT_FOUND', 'The database is not there yet.') : new Error('The database is lost.');
}

/** Rows of plain data, by tree and number, through a snapshot or a transaction. */
export class Rows {
  constructor(
    private readonly access,
    private readonly database: number,
    private readonly cancellation?: Cancellation,
  ) {}

  key(tree: number, row: number) {
    return treePrefix(this.database, tree) + encodeKeyPart(BigInt(row));
  }

  async get(places: readonly (readonly [tree: number, row: number])[], intent?) {
    const keys = places.map(([tree, row]) => this.key(tree, row));
    const values = await this.access.get(keys, { cancellation: this.cancellation, intent });
    return values.map((value) => value && decodeRecord(value));
  }

  async scan(trees: readonly number[], expectedRows?: number) {
    const ranges = trees.map((tree) => prefixRange(treePrefix(this.database, tree)));
    const records = [];
    for await (const page of this.access.scan(ranges, { cancellation: this.cancellation, expectedRows })) {
      records.push(...page.map(({ value }) => decodeRecord(value)));
    }
    return records;
  }

  /** `undefined` deletes the row. */
  put(tree: number, row: number, record: unknown) {
    this.access.write({ key: this.key(tree, row), value: record === undefined ? null : encodeRecord(record) });
  }
}

export interface Attempt<T> {
  /** `failed` is a promise that it had no effect. */
  status: 'ok' | 'failed' | 'unknown';
  startedMs: number;
  endedMs: number;
  result?: T;
  timestamp?: number;
  error?: StatusError;
}

/** What the API does for a client, on the rows of one database: any server, a deadline, and a repeated Commit. */
export class Client {
  constructor(private readonly universe: SimulatedUniverse) {}

  createDatabase(trees: number[], retentionMicros = HOUR_MICROS, descriptor: Uint8Array = new Uint8Array()) {
    const definition = { descriptor, trees, retentionMicros };
    return this.anyMachine().request(({ catalog }) => catalog.create(DATABASE, () => definition));
  }

  async read<T>(
    body: (rows: Rows) => Promise<T>,
    bound = { kind: 'strong' },
    machine = this.anyMachine(),
  ): Promise<Attempt<T>> {
    return this.attempt((attempt, cancellation) =>
      machine.request(async ({ catalog, transactions }) => {
        const known = requireFound(await catalog.cached(DATABASE, { cancellation }), this.universe);
        attempt.timestamp = await transactions.timestampFor(bound, known.database, cancellation);
        const schema = await catalog.at(known, attempt.timestamp, { cancellation });
        if (!schema) throw new StatusError('FAILED_PRECONDITION', 'The database is younger than that.');
        attempt.result = await body(
          new Rows(transactions.snapshot(schema, attempt.timestamp), schema.database, cancellation),
        );
      }),
    );
  }

  async write<T>(body: (rows: Rows) => Promise<T>, options = {}, machine = this.anyMachine()): Promise<Attempt<T>> {
    let name: TransactionName;
    let committing = false;
    const attempt = await this.attempt<T>((running, cancellation) =>
      machine.request(async ({ catalog, transactions }) => {
        const schema = requireFound(await catalog.cached(DATABASE, { cancellation }), this.universe);
        const transaction = transactions.begin(schema, options);
        try {
          if (this.universe.random.chance(0.2)) await transactions.nameOf(transaction);
          running.result = await transaction.use(() => body(new Rows(transaction, schema.database, cancellation)));
          name = await transactions.nameOf(transaction);
          committing = true;
          running.timestamp = await transaction.commit({ cancellation });
        } finally {
          transaction.abort();
        }
      }),
    );
    if (attempt.status === 'ok' || !committing || attempt.error.code === 'ABORTED') return attempt;
    const repeated = await this.attempt(async (running, cancellation) => {
      running.timestamp = await this.anyMachine().request(({ transactions }) =>
        transactions.outcomeOf(name, cancellation),
      );
    });
    const status = repeated.status === 'ok' || hasCode(repeated.error, 'ABORTED') ? repeated.status : 'unknown';
    return { ...repeated, status, startedMs: attempt.startedMs, result: attempt.result };
  }

  /** Tries until it works, which it must once the faults have stopped. */
  async insist<T>(attempt: () => Promise<Attempt<T>>): Promise<Attempt<T>> {
    let last: Attempt<T>;
    const succeeds = async () => {
      last = await attempt();
      return last.status === 'ok';
    };
    await this.universe.scheduler.until(succeeds, 'a request to succeed').catch((error) => {
      throw new Error(`${error.message} Last: ${last.error?.message}`);
    });
    return last;
  }

  private anyMachine() {
    return this.universe.random.pick(this.universe.machines);
  }

  private async attempt<T>(
    work: (attempt: Attempt<T>, cancellation: Cancellation) => Promise<void>,
  ): Promise<Attempt<T>> {
    const { scheduler } = this.universe;
    const attempt: Attempt<T> = { status: 'ok', startedMs: scheduler.nowMs, endedMs: 0 };
    const cancellation = new Cancellation();
    const deadline = scheduler.after(DEADLINE_MS, () =>
      cancellation.cancel(new StatusError('DEADLINE_EXCEEDED', 'Too late.')),
    );
    try {
      await work(attempt, cancellation);
      return { ...attempt, endedMs: scheduler.nowMs };
    } catch (error) {
      if (!(error instanceof StatusError) || error.code === 'INTERNAL') throw error;
      return { ...attempt, endedMs: scheduler.nowMs, status: 'failed', error };
    } finally {
      deadline.cancel();
    }
  }
}
