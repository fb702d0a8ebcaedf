import type { Locator } from '../location/locator.js';
import type { Router } from '../location/router.js';
import type { Clocks } from '../runtime/time-waits.js';
import type { DatabaseVersion } from './database-record.js';

/** What any server needs to run a client's reads and transactions against the groups that hold the rows. */
export interface Gateway extends Clocks {
  readonly router: Router;
  readonly locator: Locator;
  knownDatabase(database: number): DatabaseVersion | undefined;
  /** A group has refused the database's schema version. */
  onStaleSchema(database: number): void;
}
