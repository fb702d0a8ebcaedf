/** The methods of `google.spanner.v1.Spanner` that run in a session. */
import type { Cancellation } from '../../runtime/cancellation.js';
import { StatusError } from '../../runtime/status.js';
import { requireTime } from '../../runtime/time-waits.js';
import type { Database, Databases } from '../../schema/databases.js';
import type { Spanserver } from '../../spanserver.js';
import type { KeyRange } from '../../storage/key-range.js';
import type { Snapshot } from '../../transaction/access.js';
import type { Call } from '../calls.js';
import type { Handlers } from '../endpoints.js';
import type * as Message from '../protocol/data-messages.js';
import { Commits } from './commits.js';
import type { AtHome } from './forwarding.js';
import { type Inquiry, PARTITION_TOKEN } from './inquiry.js';
import type { DataServices } from './open-transaction.js';
import { runPartitionedDml } from './partitioned-dml.js';
import { partitionRanges } from './partitions.js';
import { planRead, readInquiry, readSubject } from './read.js';
import { ReadWrite } from './read-write.js';
import { type Answer, toPartialResultSets, toResultSet } from './results.js';
import { Schemas } from './schemas.js';
import { type Selection, select, selectNew, TRANSACTION_ID } from './selectors.js';
import { type Session, Sessions } from './sessions.js';
import { describeSnapshot, Snapshots } from './snapshots.js';
import { runOptionsOf, Sql } from './sql.js';

type InSession<Request, Response = object> = (
  request: Request,
  session: Session,
  cancellation: Cancellation,
) => Promise<Response>;

const invalid = (message: string): StatusError => new StatusError('INVALID_ARGUMENT', message);

export class DataService {
  readonly sessions: Sessions;
  readonly readWrite: ReadWrite;
  readonly handlers: Handlers;
  private readonly services: DataServices;
  private readonly snapshots: Snapshots;
  private readonly commits: Commits;

  constructor(server: Spanserver, databases: Databases) {
    const schemas = new Schemas(server.runtime, databases);
    const sql = new Sql(server.runtime);
    this.services = { server, schemas, sql };
    this.snapshots = new Snapshots(server, schemas);
    this.commits = new Commits(server, schemas);
    this.readWrite = new ReadWrite(this.services);
    this.sessions = new Sessions(server, databases, (name) => this.readWrite.home.endCurrent(name));
    this.handlers = {
      ...this.inquiryHandlers('Read', 'StreamingRead', readInquiry),
      ...this.inquiryHandlers('ExecuteSql', 'ExecuteStreamingSql', (request: Message.ExecuteSqlRequest) =>
        sql.inquiry(request),
      ),
      ExecuteBatchDml: this.inSession(this.executeBatchDml),
      BeginTransaction: this.inSession(this.begin),
      Commit: this.inSession(this.commit),
      Rollback: this.inSession(this.rollback),
      PartitionRead: this.inSession(this.partitionRead),
      PartitionQuery: this.inSession(this.partitionQuery),
      BatchWrite: this.inSession(async (request: Message.BatchWriteRequest, { database }, cancellation) =>
        this.commits.batchWrite(database, request, cancellation),
      ),
    };
  }

  private inSession<Request extends Message.SessionRequest>(handler: InSession<Request>) {
    return async (request: Request, { cancellation }: Call): Promise<object> =>
      handler(request, await this.sessions.use(request.session, cancellation), cancellation);
  }

  private inquiryHandlers<Request extends Message.ResumableRequest>(
    unaryName: string,
    streamName: string,
    inquiryOf: (request: Request) => Inquiry,
  ): Handlers {
    const atHome = this.readWrite.inquiries(unaryName, streamName, inquiryOf);
    const handler = (forward: AtHome<Request, object>, render: (answer: Answer) => object) =>
      this.inSession<Request>(async (request, session, cancellation) => {
        const selection = select(session.database, request.transaction);
        if (selection.kind === 'read-write') return forward(request, selection, cancellation);
        return render(await this.answerHere(session, selection, inquiryOf(request), cancellation));
      });
    return {
      [unaryName]: handler(atHome.unary, toResultSet),
      [streamName]: handler(atHome.stream, toPartialResultSets),
    };
  }

  private answerHere(
    session: Session,
    selection: Exclude<Selection, { kind: 'read-write' }>,
    inquiry: Inquiry,
    cancellation: Cancellation,
  ): Promise<Answer> {
    switch (selection.kind) {
      case 'new-snapshot':
      case 'read-only':
        return this.snapshots.answer(session.database, selection, inquiry, cancellation);
      case 'new-read-write':
        return this.readWrite.beginWithInquiry(session, selection, inquiry, cancellation);
      case 'partitioned-dml':
        if (!('sql' in inquiry.request)) throw invalid('A Partitioned DML transaction cannot be used for a read.');
        return runPartitionedDml(
          this.services,
          session.database,
          inquiry.request as Message.ExecuteSqlRequest,
          cancellation,
        );
    }
  }

  private readonly executeBatchDml: InSession<Message.ExecuteBatchDmlRequest> = (request, session, cancellation) => {
    if (request.statements.length === 0) throw invalid('ExecuteBatchDml needs at least one statement.');
    const selection = select(session.database, request.transaction);
    if (selection.kind === 'read-write') return this.readWrite.runBatch(request, selection, cancellation);
    if (selection.kind === 'new-read-write')
      return this.readWrite.beginWithBatch(session, selection, request, cancellation);
    throw invalid('DML statements can only be performed in a read-write transaction.');
  };

  private readonly begin: InSession<Message.BeginTransactionRequest> = async (request, session, cancellation) => {
    const { database } = session;
    if (request.options?.partitionedDml) return { id: TRANSACTION_ID.seal(database, { kind: 'partitioned-dml' }) };
    const selection = selectNew(database, request.options);
    if (selection.kind === 'new-read-write')
      return this.readWrite.home.begin(session, selection, request.mutationKey, cancellation);
    const view = await this.snapshots.view(database, selection, cancellation);
    // A timestamp that is too old is refused now, rather than at the first read.
    await this.services.schemas.cached(view);
    return describeSnapshot(selection, view) ?? {};
  };

  private readonly commit: InSession<Message.CommitRequest> = (request, { database }, cancellation) => {
    if (!request.transactionId) return this.commits.singleUse(database, request, cancellation);
    return this.readWrite.commit(request, readWriteName(database, request.transactionId, 'committed'), cancellation);
  };

  private readonly rollback: InSession<Message.RollbackRequest> = async (request, { database }, cancellation) => {
    if (!TRANSACTION_ID.tryOpen(database, request.transactionId)) return {};
    return this.readWrite.rollback(
      request,
      readWriteName(database, request.transactionId, 'rolled back'),
      cancellation,
    );
  };

  private readonly partitionRead: InSession<Message.PartitionRequest & Message.ReadMessage> = (
    request,
    session,
    cancellation,
  ) =>
    this.partition(
      request,
      session,
      cancellation,
      readSubject(request),
      async ({ schema }) => planRead(schema, request).ranges,
    );

  private readonly partitionQuery: InSession<Message.PartitionRequest & Message.StatementMessage> = (
    request,
    session,
    cancellation,
  ) =>
    this.partition(request, session, cancellation, request.sql, async (database, reader) => {
      const statement = this.services.sql.prepare(database.schema, request);
      if (statement.needsReadWrite)
        throw invalid('Only a query that can run in a read-only transaction can be partitioned.');
      const from = { state: reader.timestamp, now: requireTime(this.services.server.time).latest, rows: 0 };
      return statement
        .partitioned()
        .keyRanges(runOptionsOf(statement, request, { database, reader, from, cancellation }));
    });

  private async partition(
    request: Message.PartitionRequest,
    { database }: Session,
    cancellation: Cancellation,
    subject: string,
    rangesOf: (database: Database, snapshot: Snapshot) => Promise<KeyRange[]>,
  ): Promise<Message.PartitionResponse> {
    const selection = select(database, request.transaction);
    if (selection.kind !== 'read-only' && (selection.kind !== 'new-snapshot' || selection.singleUse)) {
      throw invalid('Partitions can only be made in a read-only transaction that is not single-use.');
    }
    const view = await this.snapshots.view(database, selection, cancellation);
    const ranges = await this.snapshots.read(view, async (current, snapshot) =>
      partitionRanges(this.services.server, await rangesOf(current, snapshot), request.partitionOptions, cancellation),
    );
    const { timestamp } = view;
    return {
      partitions: ranges.map((range) => ({ partitionToken: PARTITION_TOKEN.seal(subject, { ...range, timestamp }) })),
      transaction: describeSnapshot(selection, view),
    };
  }
}

function readWriteName(database: string, id: Uint8Array, done: string) {
  const begun = TRANSACTION_ID.open(database, id);
  if (begun.kind === 'read-write') return begun;
  throw new StatusError('FAILED_PRECONDITION', `A ${begun.kind} transaction cannot be ${done}.`);
}
