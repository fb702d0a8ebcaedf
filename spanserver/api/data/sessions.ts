/**
 * A multiplexed session is only a name with its creation time in it. A plain one can be listed and deleted, so it has
 * a record in the root group, which each server reads once and then checks now and then in the background.
 */
import { randomBytes } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { addMicros, MICROS_PER_MS, type Timestamp, timestampOf } from '../../../timemaster/timestamp.js';
import { Cancellation } from '../../runtime/cancellation.js';
import { inBackground } from '../../runtime/concurrency.js';
import { method } from '../../runtime/rpc.js';
import { hasCode, StatusError } from '../../runtime/status.js';
import { requireTime } from '../../runtime/time-waits.js';
import type { Databases } from '../../schema/databases.js';
import type { Spanserver } from '../../spanserver.js';
import type { Writer } from '../../transaction/access.js';
import { checkLabels } from '../labels.js';
import { notFound, parseSessionName } from '../names.js';
import { recordsAfter } from '../paging.js';
import type { SessionMessage } from '../protocol/data-messages.js';
import { nanosOf } from '../protocol/time.js';
import {
  addSessions,
  hasExpired,
  MAX_SESSION_AGE_MICROS,
  removeSession,
  SESSIONS,
  type SessionRecord,
  sessionKey,
  USE_RECORDED_EVERY_MICROS,
} from './session-records.js';

const MAX_CACHED_SESSIONS = 50_000;
const RECHECK_MS = 60_000;
const MAX_ROLE_LENGTH = 128;
const EXPIRIES_PER_TRANSACTION = 200;
const MULTIPLEXED_ID = /^m([0-8]\d{12})-[\da-f]{16}$/;

const SESSION_DELETED = method<string>('session-deleted');

export interface Session {
  readonly name: string;
  readonly database: string;
  readonly multiplexed: boolean;
}

export type SessionTemplate = Omit<SessionMessage, 'name'>;

interface Known {
  readonly session: Session;
  checkedMs: number;
}

export class Sessions {
  private readonly known = new LRUCache<string, Known>({ max: MAX_CACHED_SESSIONS });

  constructor(
    private readonly server: Spanserver,
    private readonly databases: Databases,
    onDeleted: (name: string) => void,
  ) {
    server.peers.handle(SESSION_DELETED, (name) => {
      this.known.delete(name);
      onDeleted(name);
    });
  }

  async createMultiplexed(
    database: string,
    template: SessionTemplate,
    cancellation: Cancellation,
  ): Promise<SessionMessage> {
    const record = this.newRecord(template);
    await this.databases.cached(database, { cancellation });
    const name = `${database}/sessions/m${Math.floor(record.createdAt / MICROS_PER_MS)}-${randomBytes(8).toString('hex')}`;
    return { ...describe(name, record), multiplexed: true };
  }

  async createPlain(
    database: string,
    template: SessionTemplate,
    count: number,
    cancellation: Cancellation,
  ): Promise<SessionMessage[]> {
    const record = this.newRecord(template);
    const { version } = await this.databases.latest(database, { cancellation });
    const ids = Array.from({ length: count }, () => `p${randomBytes(12).toString('hex')}`);
    await this.transact((writer) => addSessions(writer, version.database, ids, record), cancellation);
    const names = ids.map((id) => `${database}/sessions/${id}`);
    for (const name of names) this.remember({ name, database, multiplexed: false });
    return names.map((name) => describe(name, record));
  }

  /** For a request that names the session. Throws NOT_FOUND unless it exists. */
  async use(name: string, cancellation: Cancellation): Promise<Session> {
    const known = this.known.get(name);
    if (!known) return this.check(name, cancellation);
    const { runtime } = this.server;
    if (runtime.monotonicMs() - known.checkedMs > RECHECK_MS) {
      known.checkedMs = runtime.monotonicMs();
      inBackground(runtime, this.check(name, new Cancellation()));
    }
    return known.session;
  }

  async get(name: string, cancellation: Cancellation): Promise<SessionMessage> {
    const { parent, id } = parseSessionName(name);
    const createdAt = multiplexedSince(id);
    if (createdAt === undefined) return describe(name, (await this.load(name, cancellation)).record);
    await this.use(name, cancellation);
    await this.databases.cached(parent, { cancellation });
    return { name, createTime: nanosOf(createdAt), multiplexed: true };
  }

  /** The plain sessions, in name order. */
  async *list(database: string, after: string | undefined, cancellation: Cancellation): AsyncGenerator<SessionMessage> {
    const { version } = await this.databases.latest(database, { cancellation });
    const prefix = sessionKey(version.database, '');
    const options = { after: after && prefix + parseSessionName(after).id, cancellation };
    for await (const [key, record] of recordsAfter(
      SESSIONS,
      this.server.transactions.snapshot(undefined),
      prefix,
      options,
    )) {
      if (!hasExpired(record, this.server.time))
        yield describe(`${database}/sessions/${key.slice(prefix.length)}`, record);
    }
  }

  async delete(name: string, cancellation: Cancellation): Promise<void> {
    if (multiplexedSince(parseSessionName(name).id) !== undefined) {
      throw new StatusError('FAILED_PRECONDITION', 'A multiplexed session cannot be deleted.');
    }
    const { key } = await this.load(name, cancellation);
    await this.transact((writer) => removeSession(writer, key), cancellation);
    // A server that misses this finds out at its next check.
    const { peers } = this.server;
    await Promise.allSettled(peers.alive.map(({ id }) => peers.call(id, SESSION_DELETED, name, cancellation)));
  }

  /** Any one server can run it now and then. It also clears away the sessions of dropped databases. */
  async removeExpired(): Promise<void> {
    const { transactions, time } = this.server;
    const expired = (record: SessionRecord): boolean => hasExpired(record, time);
    const keys: string[] = [];
    for await (const [key, record] of recordsAfter(SESSIONS, transactions.snapshot(undefined)))
      if (expired(record)) keys.push(key);
    for (let first = 0; first < keys.length; first += EXPIRIES_PER_TRANSACTION) {
      await this.transact(async (writer) => {
        for (const key of keys.slice(first, first + EXPIRIES_PER_TRANSACTION))
          await removeSession(writer, key, expired);
      });
    }
  }

  private async check(name: string, cancellation: Cancellation): Promise<Session> {
    const { parent: database, id } = parseSessionName(name);
    const createdAt = multiplexedSince(id);
    try {
      if (createdAt === undefined) this.recordUse(await this.load(name, cancellation));
      else if (this.server.time.after(addMicros(createdAt, MAX_SESSION_AGE_MICROS))) throw notFound('Session', name);
    } catch (error) {
      if (hasCode(error, 'NOT_FOUND')) this.known.delete(name);
      throw error;
    }
    return this.remember({ name, database, multiplexed: createdAt !== undefined });
  }

  private remember(session: Session): Session {
    this.known.set(session.name, { session, checkedMs: this.server.runtime.monotonicMs() });
    return session;
  }

  private async load(name: string, cancellation: Cancellation): Promise<{ key: string; record: SessionRecord }> {
    const { parent, id } = parseSessionName(name);
    const key = sessionKey((await this.databases.latest(parent, { cancellation })).version.database, id);
    const record = await SESSIONS.get(this.server.transactions.snapshot(undefined), key, { cancellation });
    if (!record || hasExpired(record, this.server.time)) throw notFound('Session', name);
    return { key, record };
  }

  private recordUse({ key, record }: { key: string; record: SessionRecord }): void {
    const { time, runtime } = this.server;
    if (!time.after(addMicros(record.usedAt, USE_RECORDED_EVERY_MICROS))) return;
    const update = async (writer: Writer): Promise<void> => {
      const stored = await SESSIONS.get(writer, key, { intent: 'update' });
      if (stored) SESSIONS.put(writer, key, { ...stored, usedAt: requireTime(time).latest });
    };
    inBackground(runtime, this.transact(update));
  }

  private newRecord({ labels = {}, creatorRole = '' }: SessionTemplate): SessionRecord {
    checkLabels(labels);
    if (creatorRole.length > MAX_ROLE_LENGTH) {
      throw new StatusError('INVALID_ARGUMENT', `A creator_role may have at most ${MAX_ROLE_LENGTH} characters.`);
    }
    const now = requireTime(this.server.time).latest;
    return { labels: Object.entries(labels), creatorRole, createdAt: now, usedAt: now };
  }

  private async transact(body: (writer: Writer) => Promise<unknown>, cancellation?: Cancellation): Promise<void> {
    await this.server.transactions.run(undefined, body, { cancellation });
  }
}

function multiplexedSince(id: string): Timestamp | undefined {
  const digits = MULTIPLEXED_ID.exec(id)?.[1];
  return digits === undefined ? undefined : timestampOf(Number(digits) * MICROS_PER_MS);
}

function describe(name: string, { labels, creatorRole, createdAt, usedAt }: SessionRecord): SessionMessage {
  return {
    name,
    labels: Object.fromEntries(labels),
    creatorRole,
    createTime: nanosOf(createdAt),
    approximateLastUseTime: nanosOf(usedAt),
  };
}
