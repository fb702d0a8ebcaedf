/** The operator's calls to a universe's admin routes. They go to pods, since the Service has none before a quorum. */
import type { UniverseStatus } from '../../spanserver/api/status.js';
import type { DrainProgress } from '../../spanserver/policy/admin.js';
import type { Emptiness, StopVerdict } from '../../spanserver/policy/server-checks.js';
import { DEFAULT_HTTP_PORT, HttpClient, type HttpMethod } from '../../spanserver/process/http-client.js';
import type { Logger } from '../../spanserver/runtime/runtime.js';
import { StatusError } from '../../spanserver/runtime/status.js';
import type { Login } from '../../spanserver/security/tls-material.js';
import { ROOT_GROUP } from '../../spanserver/tablet/commands.js';
import { identityOf } from '../objects/names.js';
import type { DatabaseView } from './decision.js';
import type { Fleet } from './fleet.js';
import { hasStarted, isReady, type Pod } from './pods.js';
import { nextToRestart } from './restarts.js';
import { leavingServers } from './scaling.js';

const CALL = { timeoutMs: 10_000 };
const MAX_SERVERS_TRIED = 3;

const adminPath = (parts: readonly string[]): string => `/truespan/v1/${parts.map(encodeURIComponent).join('/')}`;

/** Lasts for one reconcile. */
export class Database {
  private readonly clients = new Map<string, HttpClient>();
  /** The server that gave the status, which takes all later calls. */
  private gateway: HttpClient | undefined;

  constructor(
    private readonly login: Login | undefined,
    private readonly log: Logger,
  ) {}

  clientOf({ status }: Pod, port = DEFAULT_HTTP_PORT): HttpClient {
    const host = status?.podIP;
    if (host === undefined) throw new StatusError('UNAVAILABLE', 'A pod has no address yet.');
    const client = this.clients.get(`${host} ${port}`) ?? new HttpClient({ host, port }, this.login);
    this.clients.set(`${host} ${port}`, client);
    return client;
  }

  close(): void {
    for (const client of this.clients.values()) client.close();
  }

  call<T>(method: HttpMethod, path: readonly string[], body?: object): Promise<T> {
    if (!this.gateway) throw new StatusError('UNAVAILABLE', 'No spanserver answers.');
    return this.gateway.call<T>(method, adminPath(path), body, CALL);
  }

  /** Asks whatever the next decision may turn on. */
  async observe(fleet: Fleet, nowMs: number): Promise<DatabaseView | undefined> {
    const status = fleet.bootstrapped ? await this.findGateway(fleet) : undefined;
    if (!status) return undefined;
    if (!status.groups.some(({ id, serving }) => id === ROOT_GROUP && serving)) return { status };
    const askEach = async <T>(names: readonly string[], question: string) =>
      new Map(await Promise.all(names.map(async (name) => [name, await this.ask<T>(name, question)] as const)));
    const leaving = leavingServers(fleet).map(({ name }) => name);
    const next = nextToRestart(fleet, nowMs)?.server.name;
    try {
      // In this order: a server that was empty after its drain began stays so.
      const { drains } = await this.call<{ drains: DrainProgress[] }>('GET', ['drains']);
      const emptiness = await askEach<Emptiness>(leaving, 'empty');
      const verdicts = await askEach<StopVerdict>(next === undefined ? [] : [next], 'can-stop');
      return { status, drains, emptiness, verdicts };
    } catch (error) {
      this.noteSilence(fleet, error);
      return { status };
    }
  }

  private ask<T>(server: string, question: string): Promise<T> {
    return this.call('GET', ['servers', server, question]);
  }

  private async findGateway(fleet: Fleet): Promise<UniverseStatus | undefined> {
    const pods = fleet.servers.flatMap(({ pod }) => pod ?? []).filter(hasStarted);
    for (const pod of pods.sort((a, b) => Number(isReady(b)) - Number(isReady(a))).slice(0, MAX_SERVERS_TRIED)) {
      try {
        const client = this.clientOf(pod);
        const status = await client.get<UniverseStatus>(adminPath(['status']), CALL);
        // The address may have passed to another universe's pod.
        if (status.universe !== identityOf(fleet.universe)) continue;
        this.gateway = client;
        return status;
      } catch (error) {
        this.noteSilence(fleet, error);
      }
    }
    return undefined;
  }

  private noteSilence({ universe }: Fleet, error: unknown): void {
    if (!(error instanceof StatusError)) throw error;
    this.log.warn({ universe: identityOf(universe), cause: error.message }, 'the database did not answer');
  }
}
