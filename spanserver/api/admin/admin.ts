import type { Backups } from '../../backup/backups.js';
import type { Databases } from '../../schema/databases.js';
import type { Spanserver } from '../../spanserver.js';
import type { Instances } from './instances.js';
import type { Operations } from './operations.js';

/** What the admin services' handlers work with. */
export interface Admin {
  readonly server: Spanserver;
  readonly databases: Databases;
  readonly backups: Backups;
  readonly instances: Instances;
  readonly operations: Operations;
}

export interface NameRequest {
  readonly name: string;
}

export interface ParentRequest {
  readonly parent: string;
}
