import { StatusError } from '../runtime/status.js';
import type { Clocks } from '../runtime/time-waits.js';
import type { Catalog, DatabaseVersion } from '../transaction/catalog.js';
import type { Transactions } from '../transaction/transactions.js';
import type { Peers } from '../transport/peers.js';
import type { DdlStatement } from './ddl/statement.js';
import type { Schema } from './schema.js';
import type { SqlCompiler } from './sql-compiler.js';
import type { WriteServices } from './write/context.js';

/** The parts of a spanserver that this layer stands on. */
export interface Host extends Clocks {
  readonly peers: Peers;
  readonly transactions: Transactions;
  readonly catalog: Catalog;
  readonly leadsRoot: boolean;
}

/** The parts of the SQL layer that it is handed from above. */
export interface Language {
  readonly compiler: SqlCompiler;
  parseDdl(text: string): DdlStatement;
}

/** One version of a database, ready to be read and written. */
export interface Database {
  /** The full resource name. */
  readonly name: string;
  /** What snapshots and transactions name. */
  readonly version: DatabaseVersion;
  readonly schema: Schema;
  readonly services: WriteServices;
  readonly dropProtection: boolean;
}

/** What schema changes and other background work need. */
export interface Workplace {
  readonly host: Host;
  readonly language: Language;
  open(version: DatabaseVersion): Database;
}

export function databaseNotFound(name: string): StatusError {
  const type = 'type.googleapis.com/google.spanner.admin.database.v1.Database';
  return new StatusError('NOT_FOUND', `Database not found: ${name}`, { kind: 'resource', type, name });
}
