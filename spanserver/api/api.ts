/** All that a spanserver shows its clients: the Cloud Spanner API on gRPC and REST, and Truespan's own routes. */

import type { TimeReport } from '../../timemaster/report.js';
import type { BackupStore } from '../backup/stores/store.js';
import { servePlacement } from '../policy/serve-placement.js';
import { Cancellation } from '../runtime/cancellation.js';
import { sleep } from '../runtime/runtime.js';
import { StatusError } from '../runtime/status.js';
import { Databases } from '../schema/databases.js';
import type { Security } from '../security/security.js';
import type { Spanserver } from '../spanserver.js';
import { parseDdl } from '../sql/ddl/statements.js';
import { sqlCompiler } from '../sql/schema-compiler.js';
import { GROUPS } from '../transaction/spans.js';
import { accountRoutes } from './account-routes.js';
import { registerBackupMetrics } from './backup/metrics.js';
import { backupRoutes } from './backup/routes.js';
import { Calls } from './calls.js';
import { endpointsOf } from './endpoints.js';
import { GrpcServer } from './grpc/server.js';
import { HttpServer, type Page } from './http.js';
import type { Metrics } from './metrics.js';
import { placementRoutes } from './placement/routes.js';
import type { Port } from './port.js';
import { RequestMemory } from './request-memory.js';
import type { Route } from './route.js';
import { Services } from './services.js';
import { universeStatus } from './status.js';

const DEFAULT_GRACE_MS = 3000;
const POLL_MS = 10;
/** For the last answers to leave before their connections are cut. */
const FAREWELL_MS = 100;

export interface ApiOptions {
  readonly metrics: Metrics;
  readonly security: Security;
  /** Where the API's backups go. */
  readonly backupStore?: BackupStore | undefined;
  timeReport(): TimeReport;
}

const textPage = (healthy: boolean, text: string): Page => ({ healthy, contentType: 'text/plain', text: `${text}\n` });

export class Api {
  readonly databases: Databases;
  readonly services: Services;
  private readonly calls: Calls;
  private readonly security: Security;
  private readonly grpc: GrpcServer;
  private readonly http: HttpServer;
  private readonly ports: Port[] = [];
  private readonly closing = new Cancellation();
  private joining: Promise<void> | undefined;
  private joined = false;

  /** It adds handlers to the server's peers, so make it before the server starts. */
  constructor(
    private readonly server: Spanserver,
    options: ApiOptions,
  ) {
    this.databases = new Databases(server, { compiler: sqlCompiler, parseDdl });
    this.services = new Services(server, this.databases, options.backupStore);
    this.calls = new Calls(server.runtime, options.metrics, this.keepLeading);
    const endpoints = endpointsOf(this.services.handlers, this.calls);
    this.security = options.security;
    this.security.attach(server);
    const memory = new RequestMemory(() => options.metrics.shed(), this.keepLeading);
    this.grpc = new GrpcServer(endpoints, this.security, memory);
    this.http = new HttpServer(endpoints, this.calls, this.security, memory);
    this.addPages(options);
    const handle = () => universeStatus(server, this.databases);
    this.route({ name: 'Status', verb: 'GET', path: '/truespan/v1/status', needs: 'monitor', handle });
    servePlacement(server);
    const routes = [...placementRoutes(server), ...accountRoutes(server), ...backupRoutes(this.services.admin)];
    for (const route of routes) this.route(route);
  }

  /** Only before `start`. */
  route(route: Route): void {
    this.http.route(route);
  }

  /** Call it once the server has started, and before any port is served. */
  async start(): Promise<void> {
    this.databases.start();
    this.services.start();
    this.joining = this.join();
    await this.http.start();
  }

  serveGrpc(port: Port): void {
    this.ports.push(port);
    port.serve((socket) => this.grpc.accept(socket.on('close', this.keepLeading)));
  }

  serveHttp(port: Port): void {
    this.ports.push(port);
    port.serve((socket) => this.http.accept(socket.on('close', this.keepLeading)));
  }

  /** Resolves once the root group has answered this server, or the API is closed. */
  async whenReady(): Promise<void> {
    await this.joining;
  }

  /**
   * Takes no more connections, and gives calls and this server's open transactions `graceMs` to finish. Other servers
   * pass on the rest of those transactions meanwhile. Calls that remain fail with UNAVAILABLE, which clients retry.
   */
  async close(graceMs = DEFAULT_GRACE_MS): Promise<void> {
    const { runtime } = this.server;
    const stopping = new StatusError('UNAVAILABLE', 'The server is stopping.');
    this.closing.cancel(stopping);
    for (const port of this.ports) port.stopAccepting();
    this.http.drain();
    const hungUp = this.grpc.drain();
    const untilMs = runtime.monotonicMs() + graceMs;
    do await sleep(runtime, POLL_MS);
    while ((this.calls.count > 0 || this.services.busy) && runtime.monotonicMs() < untilMs);
    this.calls.cancelAll(stopping);
    await Promise.race([hungUp.then(() => sleep(runtime, POLL_MS)), sleep(runtime, FAREWELL_MS)]);
    for (const port of this.ports) port.close();
    this.security.stop();
    this.services.stop();
    this.databases.stop();
  }

  private readonly keepLeading = (): void => this.server.keepLeading();

  private async join(): Promise<void> {
    const { runtime, transactions } = this.server;
    while (!this.joined && !this.closing.error) {
      try {
        await GROUPS.list(transactions.snapshot(undefined), '', { limit: 1, cancellation: this.closing });
        await this.security.loadAccounts();
        this.joined = true;
      } catch (error) {
        if (!(error instanceof StatusError)) return runtime.crash(error);
        await sleep(runtime, POLL_MS);
      }
    }
  }

  private addPages({ metrics, timeReport }: ApiOptions): void {
    const { http } = this;
    const { registry } = metrics;
    this.security.registerMetrics(registry);
    registerBackupMetrics(registry, this.services.admin.backups);
    metrics.watchTime(this.server.time);
    http.page('/metrics', async () => ({
      healthy: true,
      contentType: registry.contentType,
      text: await registry.metrics(),
    }));
    http.page('/healthz', () => textPage(true, 'ok'));
    http.page('/readyz', () => {
      const obstacle = this.obstacleToReadiness(timeReport());
      return textPage(obstacle === undefined, obstacle ?? 'ok');
    });
    http.page('/truespan/v1/time', () => {
      const report = timeReport();
      return { ...textPage(report.reason === undefined, JSON.stringify(report)), contentType: 'application/json' };
    });
  }

  /** A root group that goes down later is none: reads and commits go on without it. */
  private obstacleToReadiness({ reason }: TimeReport): string | undefined {
    if (this.closing.error) return this.closing.error.message;
    if (reason !== undefined) return `TrueTime has no valid bound: ${reason}.`;
    return this.joined ? undefined : 'The root group has not answered yet.';
  }
}
