/** A client's read-write transaction at its home server. Its requests take turns, so none sees half of another. */
import type { Cancellation } from '../../runtime/cancellation.js';
import { present } from '../../runtime/invariant.js';
import { hasDetail, StatusError } from '../../runtime/status.js';
import { requireTime } from '../../runtime/time-waits.js';
import type { Database } from '../../schema/databases.js';
import type { Spanserver } from '../../spanserver.js';
import { aborted } from '../../tablet/protocol.js';
import type { ReadWriteTransaction } from '../../transaction/read-write-transaction.js';
import type {
  CommitRequest,
  CommitResponse,
  ExecuteBatchDmlRequest,
  ExecuteSqlRequest,
  PrecommitToken,
  StatementMessage,
} from '../protocol/data-messages.js';
import { nanosOf } from '../protocol/time.js';
import { commitResponse } from './commits.js';
import { Cursor, type Guard, settle } from './cursor.js';
import { type Inquiry, type Position, resumedPosition, type Scope, type Source } from './inquiry.js';
import { writeMutations } from './mutations.js';
import { Replays } from './replays.js';
import { isFinalRefusal, isRefusal, type Schemas } from './schemas.js';
import type { Session } from './sessions.js';
import { fromAnotherTransaction } from './snapshots.js';
import type { Sql } from './sql.js';

export interface DataServices {
  readonly server: Spanserver;
  readonly schemas: Schemas;
  readonly sql: Sql;
}

/** What a DML request did. A batch stops at its first refusal. */
export interface Changes {
  readonly results: readonly Source[];
  readonly refusal?: StatusError;
}

export class OpenTransaction {
  /** Set by the first Commit. */
  committing: Promise<CommitResponse> | undefined;
  private replays = new Replays<Changes>();
  private lastTurn: Promise<unknown> = Promise.resolve();
  private mutationCount = 0;
  private tokensIssued = 0;
  /** Nothing that the client has seen rests on the schema yet, so the transaction can still take a newer one. */
  private isFresh = true;

  constructor(
    private readonly services: DataServices,
    readonly session: Session,
    private database: Database,
    readonly transaction: ReadWriteTransaction,
  ) {}

  /** Clients of multiplexed sessions expect one with each response. Commit has no need of them. */
  precommitToken(): PrecommitToken | undefined {
    if (!this.session.multiplexed) return undefined;
    return { precommitToken: Buffer.from(this.transaction.id), seqNum: ++this.tokensIssued };
  }

  /** DML has run in full by the time that its cursor is returned. */
  async start(inquiry: Inquiry, cancellation: Cancellation): Promise<Cursor> {
    if (inquiry.request.partitionToken.length > 0) throw fromAnotherTransaction('partition_token');
    const resumed = resumedPosition(inquiry);
    const guard: Guard = (step) => this.inTurn(cancellation, step);
    let cursor: Cursor | undefined;
    const start = async (): Promise<Cursor> => {
      cursor?.close();
      const scope = this.scope(cancellation, resumed);
      const source = inquiry.open(scope);
      cursor = source.mutationCount
        ? await Cursor.start(await this.changeOnce(inquiry.request as ExecuteSqlRequest, source), scope.from)
        : await Cursor.start(source, scope.from, guard);
      return cursor;
    };
    return this.inTurn(cancellation, start).catch((error: unknown) => {
      cursor?.close();
      throw error;
    });
  }

  /** Throws if not even the first statement ran. */
  runBatch({ seqno, statements }: ExecuteBatchDmlRequest, cancellation: Cancellation): Promise<Changes> {
    const run = async (): Promise<Changes> => {
      const results: Source[] = [];
      try {
        for (const statement of statements) results.push(await this.change(this.openDml(statement, cancellation)));
        return { results };
      } catch (error) {
        if (results.length === 0) throw error;
        return { results, refusal: await this.refusalInBatch(error, cancellation) };
      }
    };
    return this.inTurn(cancellation, () => this.replays.once(seqno, 'batch', statements, run));
  }

  commit(request: CommitRequest, cancellation: Cancellation): Promise<CommitResponse> {
    this.committing = this.runCommit(request, cancellation);
    return this.committing;
  }

  private async runCommit(request: CommitRequest, cancellation: Cancellation): Promise<CommitResponse> {
    const { transaction } = this;
    const write = async (): Promise<number> => {
      const count = await writeMutations(this.database, transaction, request.mutations, cancellation);
      return this.mutationCount + count;
    };
    const mutationCount = await this.inTurn(cancellation, write, { answersFromSchema: false }).catch(
      (error: unknown) => {
        transaction.abort(isFinalRefusal(error) ? error : aborted('its commit was cut short'));
        throw error;
      },
    );
    const timestamp = await transaction.commit({ cancellation });
    const { readTimestamp } = transaction;
    return {
      ...commitResponse(request, timestamp, mutationCount),
      snapshotTimestamp: readTimestamp && nanosOf(readTimestamp),
    };
  }

  private scope(cancellation: Cancellation, resumed?: Position): Scope {
    const state = this.replays.count;
    if (resumed && resumed.state !== state) throw aborted('it has changed rows since the read that it is resuming');
    const from = resumed ?? { state, now: requireTime(this.services.server.time).latest, rows: 0 };
    return { database: this.database, reader: this.transaction, from, cancellation };
  }

  private openDml(statement: StatementMessage, cancellation: Cancellation): Source {
    const source = this.services.sql.open(statement, this.scope(cancellation));
    if (source.mutationCount) return source;
    throw new StatusError('INVALID_ARGUMENT', 'ExecuteBatchDml takes only INSERT, UPDATE and DELETE statements.');
  }

  private async changeOnce(request: ExecuteSqlRequest, source: Source): Promise<Source> {
    const run = async (): Promise<Changes> => ({ results: [await this.change(source)] });
    const { results } = await this.replays.once(request.seqno, 'statement', [request], run);
    return present(results[0], 'result of a statement');
  }

  private async change(source: Source): Promise<Source> {
    const settled = await settle(source);
    this.mutationCount += source.mutationCount?.() ?? 0;
    return settled;
  }

  /** Anything but a refusal leaves a batch half done, with no way to tell the client which half. */
  private async refusalInBatch(error: unknown, cancellation: Cancellation): Promise<StatusError> {
    const reviewed = await this.review(error, cancellation).catch((cause: unknown) => cause);
    if (isRefusal(reviewed)) return reviewed;
    this.transaction.abort(aborted('a batch of its statements was cut short'));
    throw reviewed;
  }

  private inTurn<T>(cancellation: Cancellation, work: () => Promise<T>, { answersFromSchema = true } = {}): Promise<T> {
    const turn = this.lastTurn.then(() => {
      cancellation.throwIfCancelled();
      return this.transaction.use(() =>
        this.isFresh ? this.runFirst(cancellation, work, answersFromSchema) : this.run(cancellation, work),
      );
    });
    this.lastTurn = turn.catch(() => {});
    return cancellation.race(turn);
  }

  private run<T>(cancellation: Cancellation, work: () => Promise<T>): Promise<T> {
    return work().catch((error: unknown) => this.review(error, cancellation));
  }

  private async runFirst<T>(
    cancellation: Cancellation,
    work: () => Promise<T>,
    answersFromSchema: boolean,
  ): Promise<T> {
    const { transaction } = this;
    const { schemas } = this.services;
    const view = { database: this.session.database, cancellation };
    this.isFresh = false;
    this.adopt(await schemas.cached(view));
    try {
      const result = await this.run(cancellation, work);
      if (answersFromSchema && transaction.firstKey === undefined) await schemas.confirm(view, this.database);
      return result;
    } catch (error) {
      if (!hasDetail(error, 'stale-schema') || transaction.firstKey !== undefined || this.replays.count > 0)
        throw error;
      this.adopt(await schemas.cached(view));
      return this.run(cancellation, work);
    }
  }

  private adopt(database: Database): void {
    this.database = database;
    // What another schema refused, this one may allow.
    this.replays = new Replays();
    this.transaction.adoptSchema(database.version);
  }

  /** A refusal stands only if the schema and the rows that led to it were right. Otherwise it becomes ABORTED. */
  private async review(error: unknown, cancellation: Cancellation): Promise<never> {
    if (isRefusal(error)) await this.transaction.confirmLocks(cancellation);
    return this.services.schemas.rethrow({ database: this.session.database, cancellation }, this.database, error);
  }
}
