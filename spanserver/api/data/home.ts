/** The read-write transactions whose home is this server. */

import { LRUCache } from 'lru-cache';
import type { Timestamp } from '../../../timemaster/timestamp.js';
import type { Cancellation } from '../../runtime/cancellation.js';
import { ChurningMap } from '../../runtime/churning.js';
import { method } from '../../runtime/rpc.js';
import { hasCode, StatusError } from '../../runtime/status.js';
import type { Database } from '../../schema/databases.js';
import type { Key } from '../../storage/key-range.js';
import type { TransactionId } from '../../tablet/commands.js';
import { aborted } from '../../tablet/protocol.js';
import type { TransactionName } from '../../transaction/transactions.js';
import type { CommitRequest, CommitResponse, MutationMessage, TransactionMessage } from '../protocol/data-messages.js';
import { nanosOf } from '../protocol/time.js';
import { keyNear } from './mutations.js';
import { type DataServices, OpenTransaction } from './open-transaction.js';
import { isFinalRefusal } from './schemas.js';
import { type NewReadWrite, TRANSACTION_ID } from './selectors.js';
import type { Session } from './sessions.js';

const MAX_REMEMBERED = 20_000;
const AGE_KEPT_MS = 60_000;

/** A plain session's next transaction repeats this one, at whichever server it begins. */
const SESSION_ABORTED = method<{ session: string; age: Timestamp }>('session-aborted');

/** Another server has had the coordinator abort a transaction, which may still be open at its home. */
const DECIDED_ABORT = method<TransactionId>('decided-abort');

/** The first Commit, or what ended the transaction before there was one. */
type Ending = Promise<CommitResponse> | StatusError;

export const alreadyCommitted = (): StatusError =>
  new StatusError('FAILED_PRECONDITION', 'The transaction has already been committed.');

export class Home {
  private readonly open = new ChurningMap<TransactionId, OpenTransaction>();
  private readonly endings = new LRUCache<TransactionId, Ending>({ max: MAX_REMEMBERED });
  /** By the name of a plain session, which has one transaction at a time. */
  private readonly current = new Map<string, OpenTransaction>();
  private readonly ages = new LRUCache<string, Timestamp>({ max: MAX_REMEMBERED, ttl: AGE_KEPT_MS });

  constructor(private readonly services: DataServices) {
    services.server.peers.handle(SESSION_ABORTED, ({ session, age }) => void this.ages.set(session, age));
    services.server.peers.handle(DECIDED_ABORT, (id) =>
      this.open.get(id)?.transaction.abort(aborted('its server was out of reach')),
    );
  }

  get openCount(): number {
    return this.open.size;
  }

  async begin(
    session: Session,
    options: NewReadWrite,
    mutationKey: MutationMessage | undefined,
    cancellation: Cancellation,
  ): Promise<TransactionMessage> {
    const database = await this.services.schemas.cached({ database: session.database, cancellation });
    const key = mutationKey && (await keyNear(database, mutationKey));
    const open = this.create(session, database, options);
    const id = await this.idOf(open, key);
    return { id, precommitToken: open.precommitToken() };
  }

  /** Begins a transaction with its first request. Until the client knows of it, it can be run again in its place. */
  beginWith<T>(
    session: Session,
    options: NewReadWrite,
    cancellation: Cancellation,
    first: (open: OpenTransaction) => Promise<T>,
  ) {
    let { age } = options;
    return this.services.schemas.retrying({ database: session.database, cancellation }, async (database) => {
      const open = this.create(session, database, { ...options, age });
      age = open.transaction.age;
      try {
        const result = await first(open);
        return { open, result, transaction: { id: await this.idOf(open) } };
      } catch (error) {
        open.transaction.abort();
        throw error;
      }
    });
  }

  /** Throws why the transaction can take no more statements, if it cannot. */
  async find(name: TransactionName, session: string, cancellation: Cancellation): Promise<OpenTransaction> {
    const open = this.owned(name, session);
    if (open && !open.committing) return open;
    await this.outcome(name, cancellation);
    throw alreadyCommitted();
  }

  /** A Commit that comes again gets the answer of the first. */
  commit(name: TransactionName, request: CommitRequest, cancellation: Cancellation): Promise<CommitResponse> {
    const open = this.owned(name, request.session);
    return open && !open.committing ? open.commit(request, cancellation) : this.outcome(name, cancellation);
  }

  async rollback(name: TransactionName, session: string, cancellation: Cancellation): Promise<void> {
    const open = this.owned(name, session);
    open?.transaction.abort();
    const ending = open?.committing ?? this.endings.get(name.id);
    if (!(ending instanceof Promise)) return;
    if (await cancellation.race(ending.catch(() => undefined))) throw alreadyCommitted();
  }

  /** Saves a home that is running after all from holding locks until the transaction is idle. */
  reportAbort({ home, id }: TransactionName): void {
    this.services.server.peers.notify(home, DECIDED_ABORT, id);
  }

  /** Rolls back what a plain session has open here. */
  endCurrent(session: string): void {
    const reason =
      'This transaction has been invalidated by a later transaction in the same session, or by its deletion.';
    this.current.get(session)?.transaction.abort(new StatusError('FAILED_PRECONDITION', reason));
  }

  private owned({ id }: TransactionName, session: string): OpenTransaction | undefined {
    const open = this.open.get(id);
    if (!open || open.session.name === session) return open;
    throw new StatusError('INVALID_ARGUMENT', 'The transaction was begun in another session.');
  }

  /** What this server does not know for certain, the transaction's coordinator decides. */
  private async outcome(name: TransactionName, cancellation: Cancellation): Promise<CommitResponse> {
    const ending = this.open.get(name.id)?.committing ?? this.endings.get(name.id);
    if (ending instanceof StatusError) throw ending;
    try {
      if (ending) return await cancellation.race(ending);
    } catch (error) {
      if (isFinalRefusal(error) || hasCode(error, 'ABORTED')) throw error;
    }
    return { commitTimestamp: nanosOf(await this.services.server.transactions.outcomeOf(name, cancellation)) };
  }

  private create(session: Session, database: Database, { isolation, age }: NewReadWrite): OpenTransaction {
    if (!session.multiplexed) this.endCurrent(session.name);
    const inherited = age ?? this.ages.get(session.name);
    this.ages.delete(session.name);
    const transaction = this.services.server.transactions.begin(database.version, { isolation, age: inherited });
    const open = new OpenTransaction(this.services, session, database, transaction);
    this.open.set(transaction.id, open);
    if (!session.multiplexed) this.current.set(session.name, open);
    transaction.whenEnded(() => this.ended(open));
    return open;
  }

  private async idOf({ transaction, session }: OpenTransaction, likelyKey?: Key): Promise<Uint8Array> {
    const name = await this.services.server.transactions.nameOf(transaction, likelyKey);
    return TRANSACTION_ID.seal(session.database, { kind: 'read-write', ...name });
  }

  private ended(open: OpenTransaction): void {
    const { transaction, session } = open;
    const ending = transaction.failure ?? open.committing;
    this.open.delete(transaction.id);
    this.endings.set(transaction.id, ending);
    if (session.multiplexed) return;
    if (this.current.get(session.name) === open) this.current.delete(session.name);
    const passOnAge = (error: unknown): void => {
      if (hasCode(error, 'ABORTED')) this.announceAbort(session.name, transaction.age);
    };
    if (ending instanceof Promise) ending.catch(passOnAge);
    else passOnAge(ending);
  }

  private announceAbort(session: string, age: Timestamp): void {
    const { peers } = this.services.server;
    this.ages.set(session, age);
    for (const { id } of peers.alive) peers.notify(id, SESSION_ABORTED, { session, age });
  }
}
