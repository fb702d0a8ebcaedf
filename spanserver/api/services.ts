/** One server's handlers for Cloud Spanner's four services, and the chores behind them. */
import { oneAtATime } from '../runtime/concurrency.js';
import { every, type Timer } from '../runtime/runtime.js';
import type { Databases } from '../schema/databases.js';
import type { Spanserver } from '../spanserver.js';
import { databaseHandlers } from './admin/database-handlers.js';
import { instanceConfigHandlers } from './admin/instance-config-handlers.js';
import { instanceHandlers } from './admin/instance-handlers.js';
import { Instances } from './admin/instances.js';
import { operationHandlers } from './admin/operation-handlers.js';
import { Operations } from './admin/operations.js';
import { DataService } from './data/data-service.js';
import { sessionHandlers } from './data/session-handlers.js';
import type { Handlers } from './endpoints.js';

const SWEEP_EVERY_MS = 10 * 60_000;

export class Services {
  readonly handlers: Handlers;
  private readonly data: DataService;
  private readonly operations: Operations;
  private sweeper: Timer | undefined;

  constructor(
    private readonly server: Spanserver,
    databases: Databases,
  ) {
    this.data = new DataService(server, databases);
    this.operations = new Operations(server, databases);
    const admin = { server, databases, instances: new Instances(server.transactions), operations: this.operations };
    this.handlers = {
      ...this.data.handlers,
      ...sessionHandlers(this.data.sessions, admin.instances),
      ...databaseHandlers(admin),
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
  }

  stop(): void {
    this.sweeper?.cancel();
    this.data.readWrite.stop();
  }

  /** Clears away the sessions and operations that have expired. */
  async sweep(): Promise<void> {
    await this.data.sessions.removeExpired();
    await this.operations.removeExpired();
  }
}
