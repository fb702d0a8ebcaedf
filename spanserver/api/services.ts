/** One server's handlers for Cloud Spanner's four services, and the chores behind them. */
import { Backups } from '../backup/backups.js';
import type { BackupStore } from '../backup/stores/store.js';
import { oneAtATime } from '../runtime/concurrency.js';
import { every, type Timer } from '../runtime/runtime.js';
import type { Databases } from '../schema/databases.js';
import type { Spanserver } from '../spanserver.js';
import type { Admin } from './admin/admin.js';
import { databaseHandlers } from './admin/database-handlers.js';
import { instanceConfigHandlers } from './admin/instance-config-handlers.js';
import { instanceHandlers } from './admin/instance-handlers.js';
import { Instances } from './admin/instances.js';
import { operationHandlers } from './admin/operation-handlers.js';
import { Operations } from './admin/operations.js';
import { backupHandlers } from './backup/handlers.js';
import { DataService } from './data/data-service.js';
import { sessionHandlers } from './data/session-handlers.js';
import type { Handlers } from './endpoints.js';
import { parseDatabaseName } from './names.js';

const SWEEP_EVERY_MS = 10 * 60_000;

export class Services {
  readonly handlers: Handlers;
  readonly admin: Admin;
  private readonly data: DataService;
  private sweeper: Timer | undefined;

  constructor(
    private readonly server: Spanserver,
    databases: Databases,
    backupStore: BackupStore | undefined,
  ) {
    this.data = new DataService(server, databases);
    const instances = new Instances(server.transactions);
    const backups = new Backups(server, databases, backupStore, async (writer, database) => {
      await instances.get(parseDatabaseName(database).parent, { intent: 'check' }, writer);
    });
    const operations = new Operations(server, databases, backups.jobs);
    const admin = { server, databases, backups, instances, operations };
    this.admin = admin;
    this.handlers = {
      ...this.data.handlers,
      ...sessionHandlers(this.data.sessions, admin.instances),
      ...databaseHandlers(admin),
      ...backupHandlers(admin),
      ...instanceHandlers(admin),
      ...instanceConfigHandlers(server),
      ...operationHandlers(admin),
    };
  }

  /** Clients have read-write transactions open here. */
  get busy(): boolean {
    return this.data.readWrite.home.openCount > 0;
  }

  start(): void {
    const { server } = this;
    const sweep = oneAtATime(server.runtime, () => this.sweep());
    this.sweeper = every(server.runtime, SWEEP_EVERY_MS, () => server.leadsRoot && sweep());
    this.admin.backups.runner.start();
  }

  stop(): void {
    this.admin.backups.runner.stop();
    this.sweeper?.cancel();
    this.data.readWrite.stop();
  }

  /** Clears away the sessions, operations and backups that have expired. */
  async sweep(): Promise<void> {
    await this.data.sessions.removeExpired();
    await this.admin.operations.removeExpired();
    await this.admin.backups.removeExpired();
  }
}
