/** A process's copy of all users and tokens, so that no request waits for the root group. */
import type { GatewayNode } from '../gateway-node.js';
import { oneAtATime } from '../runtime/concurrency.js';
import { method } from '../runtime/rpc.js';
import { every, type Timer } from '../runtime/runtime.js';
import { StatusError } from '../runtime/status.js';
import { digestOf, REVISION, TOKENS, type TokenRecord, USERS, type UserRecord } from './account-records.js';
import { type Grant, Principal } from './roles.js';

/** For a process that missed the news of a change. */
const POLL_MS = 1_000;

export const ACCOUNTS_CHANGED = method<object>('accounts-changed');

interface Accounts {
  readonly revision: number;
  readonly users: ReadonlyMap<string, UserRecord>;
  readonly tokensByDigest: ReadonlyMap<string, TokenRecord>;
}

export class AccountCache {
  private accounts: Accounts | undefined;
  private readonly poller: Timer;

  /** Make it before the node starts. */
  constructor(private readonly node: GatewayNode) {
    node.peers.handle(ACCOUNTS_CHANGED, () => this.refresh());
    this.poller = every(
      node.runtime,
      POLL_MS,
      oneAtATime(node.runtime, () => this.refresh()),
    );
  }

  stop(): void {
    this.poller.cancel();
  }

  async refresh(): Promise<void> {
    const snapshot = this.node.transactions.snapshot(undefined);
    const revision = (await REVISION.get(snapshot, '')) ?? 0;
    const isNews = (): boolean => revision > (this.accounts?.revision ?? -1);
    if (!isNews()) return;
    const [users, tokens] = await Promise.all([USERS.list(snapshot), TOKENS.list(snapshot)]);
    const tokensByDigest = new Map([...tokens.values()].map((token) => [token.digest, token]));
    if (isNews()) this.accounts = { revision, users, tokensByDigest };
  }

  /** The holder of a user's certificate. */
  user(name: string): Principal {
    if (!this.loaded.users.has(name)) throw new StatusError('UNAUTHENTICATED', `There is no user ${name}.`);
    return new Principal(`User ${name}`, () => this.grantsOf(name));
  }

  bearer(token: string): Principal {
    const digest = digestOf(token);
    const record = this.loaded.tokensByDigest.get(digest);
    if (!record) throw new StatusError('UNAUTHENTICATED', 'The token is not known here. It may have been revoked.');
    const { user, expiresAtMs } = record;
    if (Date.now() >= expiresAtMs) throw new StatusError('UNAUTHENTICATED', 'The token has expired.');
    const isValid = (): boolean => Date.now() < expiresAtMs && this.loaded.tokensByDigest.has(digest);
    return new Principal(`User ${user}`, () => (isValid() ? this.grantsOf(user) : []));
  }

  private grantsOf(user: string): readonly Grant[] {
    return this.loaded.users.get(user)?.grants ?? [];
  }

  private get loaded(): Accounts {
    if (this.accounts) return this.accounts;
    throw new StatusError('UNAVAILABLE', 'This server has not yet read the users from the root group.');
  }
}
