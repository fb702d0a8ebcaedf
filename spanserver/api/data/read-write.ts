/** The requests of read-write transactions, on any server. */
import type { Cancellation } from '../../runtime/cancellation.js';
import { hasCode } from '../../runtime/status.js';
import type { TransactionName } from '../../transaction/transactions.js';
import { OK, rpcStatus } from '../errors.js';
import type {
  CommitRequest,
  CommitResponse,
  ExecuteBatchDmlRequest,
  ExecuteBatchDmlResponse,
  ResultSet,
  ResumableRequest,
  SessionRequest,
  TransactionMessage,
} from '../protocol/data-messages.js';
import { nanosOf } from '../protocol/time.js';
import type { Cursor } from './cursor.js';
import { type AtHome, Forwarder } from './forwarding.js';
import { alreadyCommitted, Home } from './home.js';
import type { Inquiry } from './inquiry.js';
import type { Changes, DataServices, OpenTransaction } from './open-transaction.js';
import { type Answer, toPartialResultSets, toResultSet } from './results.js';
import { isRefusal } from './schemas.js';
import type { NewReadWrite } from './selectors.js';
import type { Session } from './sessions.js';

export class ReadWrite {
  readonly home: Home;
  readonly commit: AtHome<CommitRequest, CommitResponse>;
  readonly rollback: AtHome<SessionRequest, object>;
  readonly runBatch: AtHome<ExecuteBatchDmlRequest, ExecuteBatchDmlResponse>;
  private readonly forwarder: Forwarder;

  constructor(private readonly services: DataServices) {
    const home = new Home(services);
    const forwarder = new Forwarder(services.server);
    this.home = home;
    this.forwarder = forwarder;
    this.commit = forwarder.unary(
      'Commit',
      (request, name, cancellation) => home.commit(name, request, cancellation),
      this.outcome,
    );
    const rollBack: AtHome<SessionRequest, object> = async ({ session }, name, cancellation) => {
      await home.rollback(name, session, cancellation);
      return {};
    };
    // A home that is out of reach drops the transaction's locks by itself.
    this.rollback = forwarder.unary('Rollback', rollBack, async () => ({}));
    const runBatch: typeof this.runBatch = async (request, name, cancellation) => {
      const open = await home.find(name, request.session, cancellation);
      return batchResponse(async () => ({ open, result: await open.runBatch(request, cancellation) }));
    };
    this.runBatch = forwarder.unary('ExecuteBatchDml', runBatch, this.ending);
  }

  /** The unary and the streaming form of a read or a statement, in a transaction that has begun. */
  inquiries<Request extends ResumableRequest>(
    unaryName: string,
    streamName: string,
    inquiryOf: (request: Request) => Inquiry,
  ) {
    const answer: AtHome<Request, Answer> = async (request, name, cancellation) => {
      const inquiry = inquiryOf(request);
      const open = await this.home.find(name, request.session, cancellation);
      return answerOf(open, inquiry, await open.start(inquiry, cancellation));
    };
    return {
      unary: this.forwarder.unary<Request, ResultSet>(
        unaryName,
        (...call) => answer(...call).then(toResultSet),
        this.ending,
      ),
      stream: this.forwarder.stream<Request>(
        streamName,
        (...call) => answer(...call).then(toPartialResultSets),
        this.ending,
      ),
    };
  }

  async beginWithInquiry(
    session: Session,
    options: NewReadWrite,
    inquiry: Inquiry,
    cancellation: Cancellation,
  ): Promise<Answer> {
    const { open, result, transaction } = await this.home.beginWith(session, options, cancellation, (begun) =>
      begun.start(inquiry, cancellation),
    );
    return { ...answerOf(open, inquiry, result), transaction, onLost: () => open.transaction.abort() };
  }

  beginWithBatch(
    session: Session,
    options: NewReadWrite,
    request: ExecuteBatchDmlRequest,
    cancellation: Cancellation,
  ): Promise<ExecuteBatchDmlResponse> {
    return batchResponse(() =>
      this.home.beginWith(session, options, cancellation, (open) => open.runBatch(request, cancellation)),
    );
  }

  stop(): void {
    this.forwarder.stop();
  }

  /** With its home out of reach, a transaction has either committed or, from now on, never will. */
  private readonly outcome = async (name: TransactionName, cancellation: Cancellation): Promise<CommitResponse> => {
    try {
      return { commitTimestamp: nanosOf(await this.services.server.transactions.outcomeOf(name, cancellation)) };
    } catch (error) {
      if (hasCode(error, 'ABORTED')) this.home.reportAbort(name);
      throw error;
    }
  };

  private readonly ending = async (name: TransactionName, cancellation: Cancellation): Promise<never> => {
    await this.outcome(name, cancellation);
    throw alreadyCommitted();
  };
}

function answerOf(open: OpenTransaction, { subject }: Inquiry, cursor: Cursor): Answer {
  // A client that gets an error for DML takes it that nothing has changed.
  const onLost = cursor.source.mutationCount ? () => open.transaction.abort() : undefined;
  return { cursor, subject, precommitToken: open.precommitToken(), onLost };
}

interface BatchRun {
  readonly open: OpenTransaction;
  readonly result: Changes;
  readonly transaction?: TransactionMessage;
}

/** The refusal of a statement, even of the first, is part of the response. */
async function batchResponse(run: () => Promise<BatchRun>): Promise<ExecuteBatchDmlResponse> {
  try {
    const { open, result, transaction } = await run();
    const resultSets = result.results.map((source, i) => ({
      metadata: i === 0 ? { rowType: { fields: [] }, transaction } : undefined,
      stats: source.stats(0),
    }));
    return {
      resultSets,
      status: result.refusal ? rpcStatus(result.refusal) : OK,
      precommitToken: open.precommitToken(),
    };
  } catch (error) {
    if (isRefusal(error)) return { resultSets: [], status: rpcStatus(error) };
    throw error;
  }
}
