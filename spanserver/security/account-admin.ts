/** Changes to users and tokens. Each holds on every process in reach by the time that it returns. */
import { randomBytes } from 'node:crypto';
import type { GatewayNode } from '../gateway-node.js';
import { sleep } from '../runtime/runtime.js';
import { StatusError } from '../runtime/status.js';
import type { Writer } from '../transaction/access.js';
import { ACCOUNTS_CHANGED } from './account-cache.js';
import { digestOf, REVISION, TOKENS, type TokenRecord, USERS, type UserRecord } from './account-records.js';
import type { Grant } from './roles.js';

const MAX_USERS = 10_000;
const MAX_TOKENS = 10_000;
const MAX_GRANTS_PER_USER = 100;
/** A process that takes longer to hear of a change finds it by itself. */
const ANNOUNCEMENT_PATIENCE_MS = 2_000;
/** Lets scanners recognize a token that has leaked. */
const TOKEN_PREFIX = 'tspan_';

export interface User extends UserRecord {
  readonly name: string;
}

export interface Token {
  readonly id: string;
  readonly user: string;
  readonly createdAt: string;
  readonly expiresAt: string;
}

export interface NewToken extends Token {
  readonly token: string;
}

export class AccountAdmin {
  constructor(private readonly node: GatewayNode) {}

  async users(): Promise<User[]> {
    const users = await USERS.list(this.node.transactions.snapshot(undefined));
    return [...users].map(([name, { grants }]) => ({ name, grants }));
  }

  /** Creates the user, if need be. */
  grant(name: string, grant: Grant): Promise<User> {
    return this.change(async (writer) => {
      const user = await USERS.get(writer, name);
      if (!user) checkRoom((await USERS.list(writer)).size, MAX_USERS, 'A universe', 'users');
      const others = without(user?.grants ?? [], grant);
      checkRoom(others.length, MAX_GRANTS_PER_USER, 'A user', 'grants');
      return putUser(writer, name, [...others, grant]);
    });
  }

  revoke(name: string, grant: Grant): Promise<User> {
    return this.change(async (writer) => {
      const { grants } = await existingUser(writer, name);
      const others = without(grants, grant);
      if (others.length < grants.length) return putUser(writer, name, others);
      throw new StatusError('NOT_FOUND', `${name} has no grant of ${grant.role} on ${grant.scope || 'the universe'}.`);
    });
  }

  /** Its tokens go with it, so that they do not come back to life with a new user of that name. */
  deleteUser(name: string): Promise<void> {
    return this.change(async (writer) => {
      await existingUser(writer, name);
      USERS.delete(writer, name);
      for (const [id, { user }] of await TOKENS.list(writer)) if (user === name) TOKENS.delete(writer, id);
    });
  }

  async tokens(): Promise<Token[]> {
    const tokens = await TOKENS.list(this.node.transactions.snapshot(undefined));
    return [...tokens].map(([id, record]) => describeToken(id, record));
  }

  /** It also clears away the tokens that have expired. */
  createToken(user: string, lifetimeMs: number): Promise<NewToken> {
    return this.change(async (writer) => {
      await existingUser(writer, user);
      const nowMs = Date.now();
      const tokens = [...(await TOKENS.list(writer))];
      const expired = tokens.filter(([, { expiresAtMs }]) => expiresAtMs <= nowMs);
      checkRoom(tokens.length - expired.length, MAX_TOKENS, 'A universe', 'tokens');
      for (const [id] of expired) TOKENS.delete(writer, id);
      const id = randomBytes(8).toString('hex');
      const token = `${TOKEN_PREFIX}${id}_${randomBytes(32).toString('hex')}`;
      const record = { user, digest: digestOf(token), createdAtMs: nowMs, expiresAtMs: nowMs + lifetimeMs };
      TOKENS.put(writer, id, record);
      return { ...describeToken(id, record), token };
    });
  }

  revokeToken(id: string): Promise<void> {
    return this.change(async (writer) => {
      if (!(await TOKENS.get(writer, id))) throw new StatusError('NOT_FOUND', `There is no token with the id ${id}.`);
      TOKENS.delete(writer, id);
    });
  }

  private async change<T>(edit: (writer: Writer) => Promise<T>): Promise<T> {
    const { transactions, peers, runtime } = this.node;
    const { result } = await transactions.run(undefined, async (writer) => {
      REVISION.put(writer, '', ((await REVISION.get(writer, '', { intent: 'update' })) ?? 0) + 1);
      return edit(writer);
    });
    const told = Promise.allSettled(peers.alive.map(({ id }) => peers.call(id, ACCOUNTS_CHANGED, {})));
    await Promise.race([told, sleep(runtime, ANNOUNCEMENT_PATIENCE_MS)]);
    return result;
  }
}

async function existingUser(writer: Writer, name: string): Promise<UserRecord> {
  const user = await USERS.get(writer, name);
  if (user) return user;
  throw new StatusError('NOT_FOUND', `There is no user ${name}. Granting a role creates one.`);
}

function putUser(writer: Writer, name: string, grants: readonly Grant[]): User {
  USERS.put(writer, name, { grants });
  return { name, grants };
}

function without(grants: readonly Grant[], { role, scope }: Grant): Grant[] {
  return grants.filter((grant) => grant.role !== role || grant.scope !== scope);
}

function checkRoom(count: number, limit: number, holder: string, things: string): void {
  if (count >= limit) throw new StatusError('RESOURCE_EXHAUSTED', `${holder} may have at most ${limit} ${things}.`);
}

function describeToken(id: string, { user, createdAtMs, expiresAtMs }: TokenRecord): Token {
  return { id, user, createdAt: new Date(createdAtMs).toISOString(), expiresAt: new Date(expiresAtMs).toISOString() };
}
