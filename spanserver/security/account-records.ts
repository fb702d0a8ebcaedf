/** Users and tokens as the root group stores them. */
import { createHash } from 'node:crypto';
import { SystemTable } from '../transaction/system-table.js';
import type { Grant } from './roles.js';

export interface UserRecord {
  readonly grants: readonly Grant[];
}

export interface TokenRecord {
  readonly user: string;
  /** The token itself is shown once and kept nowhere. */
  readonly digest: string;
  readonly createdAtMs: number;
  readonly expiresAtMs: number;
}

/** By name. */
export const USERS = new SystemTable<UserRecord>('users');
/** By id, which is no secret. */
export const TOKENS = new SystemTable<TokenRecord>('tokens');
/** One record, which every change to the other two tables raises. */
export const REVISION = new SystemTable<number>('accounts-revision');

/** A token is 256 random bits, so unlike a password it needs neither salt nor a slow hash. */
export const digestOf = (token: string): string => createHash('sha256').update(token).digest('base64');
