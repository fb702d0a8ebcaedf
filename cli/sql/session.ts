/** A session on one database, and the transaction that is open in it. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { HttpClient } from '../../spanserver/process/http-client.js';
import { hasCode, StatusError } from '../../spanserver/runtime/status.js';
import type { DatabaseName } from './admin.js';
import { type Column, type Row, type RowSink, readResult, type Stats } from './results.js';

/** A read-write transaction that is idle for ten seconds loses its locks, and people type more slowly than that. */
const KEEP_ALIVE_MS = 4_000;
const MAX_ATTEMPTS = 20;
const RETRY_PAUSE_MS = 25;

const TRANSACTION_OPTIONS = {
  'read-write': { readWrite: {} },
  'read-only': { readOnly: { strong: true } },
  partitioned: { partitionedDml: {} },
} as const;

export type TransactionMode = keyof typeof TRANSACTION_OPTIONS;

export interface SqlRequest {
  readonly sql: string;
  readonly queryMode?: 'PLAN' | 'PROFILE';
  readonly params?: Readonly<Record<string, string>>;
  readonly signal?: AbortSignal | undefined;
}

interface Transaction {
  readonly id: string;
  readonly mode: TransactionMode;
  readonly keepAlive: NodeJS.Timeout | undefined;
}

export class CollectedRows implements RowSink {
  columns: readonly Column[] = [];
  rows: Row[] = [];

  start(columns: readonly Column[]): void {
    this.columns = columns;
    this.rows = [];
  }

  add(rows: readonly Row[]): void {
    for (const row of rows) this.rows.push(row);
  }
}

export class Session {
  private transaction: Transaction | undefined;
  private sequenceNumber = 0;

  private constructor(
    private readonly client: HttpClient,
    readonly database: DatabaseName,
    private readonly path: string,
  ) {}

  static async open(client: HttpClient, database: DatabaseName): Promise<Session> {
    const { name } = await client.post<{ name: string }>(`${database.path}/sessions`, {});
    return new Session(client, database, `/v1/${name}`);
  }

  /** Of the open transaction. */
  get mode(): TransactionMode | undefined {
    return this.transaction?.mode;
  }

  async begin(mode: TransactionMode): Promise<void> {
    const options = TRANSACTION_OPTIONS[mode];
    const { id } = await this.client.post<{ id: string }>(`${this.path}:beginTransaction`, { options });
    const touch = () => this.execute({ sql: 'SELECT 1' }, new CollectedRows()).catch(() => {});
    const keepAlive = mode === 'read-write' ? setInterval(touch, KEEP_ALIVE_MS).unref() : undefined;
    this.transaction = { id, mode, keepAlive };
  }

  /** In the open transaction, or else as a strong read. */
  execute({ signal, ...request }: SqlRequest, sink: RowSink): Promise<Stats> {
    const transaction = this.transaction && { id: this.transaction.id };
    const body = { ...request, transaction, seqno: String(++this.sequenceNumber) };
    return readResult(
      this.client.stream('POST', `${this.path}:executeStreamingSql`, body, { timeoutMs: 0, signal }),
      sink,
    );
  }

  /** Returns the commit timestamp, if it has one. Asking twice is safe, so a lost answer is asked for again. */
  async commit(): Promise<string | undefined> {
    const transactionId = this.end();
    if (transactionId === undefined) return undefined;
    for (let attempt = 1; ; attempt++) {
      try {
        const path = `${this.path}:commit`;
        return (await this.client.post<{ commitTimestamp: string }>(path, { transactionId })).commitTimestamp;
      } catch (error) {
        if (!hasCode(error, 'UNAVAILABLE')) throw error;
        if (attempt === MAX_ATTEMPTS) {
          throw new StatusError('UNKNOWN', `${error.message} The transaction may or may not have committed.`);
        }
        await sleep(attempt * RETRY_PAUSE_MS);
      }
    }
  }

  /** If the server cannot be told, the transaction times out, to the same effect. */
  async rollback(): Promise<void> {
    const transactionId = this.end();
    if (transactionId !== undefined) await this.client.post(`${this.path}:rollback`, { transactionId }).catch(() => {});
  }

  /** Runs `work` in a transaction of its own, again if that is aborted or its server goes away before the commit. */
  async transact<T>(mode: TransactionMode, work: () => Promise<T>): Promise<T> {
    for (let attempt = 1; ; attempt++) {
      try {
        await this.begin(mode);
        const result = await work();
        await this.commit();
        return result;
      } catch (error) {
        await this.rollback();
        const hadNoEffect = mode !== 'partitioned' && (hasCode(error, 'ABORTED') || hasCode(error, 'UNAVAILABLE'));
        if (!hadNoEffect || attempt === MAX_ATTEMPTS) throw error;
        await sleep(Math.random() * attempt * RETRY_PAUSE_MS);
      }
    }
  }

  async close(): Promise<void> {
    await this.rollback();
    await this.client.call('DELETE', this.path).catch(() => {});
  }

  /** Returns the transaction's id, if the server must hear of its end. */
  private end(): string | undefined {
    const { transaction } = this;
    this.transaction = undefined;
    clearInterval(transaction?.keepAlive);
    return transaction?.mode === 'read-write' ? transaction.id : undefined;
  }
}
