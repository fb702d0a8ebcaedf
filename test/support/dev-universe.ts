/**
 * A real universe for tests: `truespan dev` from dist/, in a temporary folder, on free ports.
 *
 *     const universe = await DevUniverse.start();
 *     const database = await universe.createDatabase('bank', ['CREATE TABLE ...']);
 *     await universe.kill('z1-1');
 *     await universe.close();
 */
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Database, Spanner } from '@google-cloud/spanner';
import type { UniverseStatus } from '../../spanserver/api/status.js';
import { HttpClient } from '../../spanserver/process/http-client.js';
import { parseAddress } from '../../timemaster/address.js';
import { type CommandOptions, RunningCommand, truespan, until } from './command.js';

/** Google's client for the server at `host:port`. */
export async function googleClient(grpcAddress: string) {
  const { Spanner } = await import('@google-cloud/spanner');
  // Otherwise it looks for a cloud metadata server and exports telemetry.
  process.env.METADATA_SERVER_DETECTION = 'none';
  process.env.SPANNER_DISABLE_BUILTIN_METRICS = 'true';
  process.env.GOOGLE_CLOUD_PROJECT = 'default';
  process.env.SPANNER_EMULATOR_HOST = grpcAddress;
  return new Spanner({ projectId: 'default' });
}

export const httpClient = (address: string) => new HttpClient(parseAddress(address, 0));

export class DevUniverse {
  /** The shared ports, as `host:port`. They stay the same across `restart`. */
  grpc = '127.0.0.1:0';
  http = '127.0.0.1:0';
  readonly folder = mkdtempSync(join(tmpdir(), 'truespan-dev-'));
  private command: RunningCommand | undefined;
  private readonly clients: Spanner[] = [];
  private readonly databases: Database[] = [];

  /** `flags` are those of `truespan dev`, such as `['--zones', '6']`. */
  static async start(flags: string[] = []) {
    const universe = new DevUniverse();
    await universe.restart(flags).catch(async (error) => {
      await universe.close();
      throw error;
    });
    return universe;
  }

  get supervisor() {
    if (!this.command) throw new Error('The universe was never started.');
    return this.command;
  }

  /** Stops it if it runs, and starts it on the same data. */
  async restart(flags: string[] = []) {
    await this.command?.stop();
    const [port, httpPort] = [this.grpc, this.http].map((address) => address.split(':')[1]);
    this.command = new RunningCommand([
      'dev',
      '--data',
      this.folder,
      '--port',
      port,
      '--http-port',
      httpPort,
      ...flags,
    ]);
    [, this.http, this.grpc] = await this.command.prints(/HTTP +http:\/\/(\S+).*SPANNER_EMULATOR_HOST=(\S+)\n/s);
  }

  /** Closes the clients, stops the universe and removes its data. */
  async close() {
    await this.closeClients();
    await this.command?.stop();
    rmSync(this.folder, { recursive: true, force: true });
  }

  async closeClients() {
    await Promise.allSettled(this.databases.splice(0).map((database) => database.close()));
    await Promise.allSettled(this.clients.splice(0).map((client) => client.close()));
  }

  status() {
    return httpClient(this.http).get<UniverseStatus>('/truespan/v1/status');
  }

  /** The first status that satisfies `condition`. Servers may be down meanwhile. */
  statusWhen(what: string, condition: (status: UniverseStatus) => unknown) {
    return until(what, () =>
      this.status().then(
        (status) => (condition(status) ? status : undefined),
        () => undefined,
      ),
    );
  }

  /** Waits until every server is up and every group is served. */
  healthy() {
    return this.statusWhen(
      'a healthy universe',
      ({ servers, groups }) => servers.every(({ alive }) => alive) && groups.every(({ serving }) => serving),
    );
  }

  /** The running server of a name such as `z2-1`. */
  async server(name: string) {
    const find = ({ servers }: UniverseStatus) => servers.find((server) => server.name === name && server.alive);
    const { id, pid, grpc, http } = find(await this.statusWhen(`server ${name}`, find)) ?? {};
    if (!id || !pid || !grpc || !http) throw new Error(`The status of ${name} is incomplete.`);
    return { id, name, pid, grpc, http };
  }

  /** Signals a server. `back` waits until the supervisor has started it again. */
  async kill(name: string, signal: NodeJS.Signals = 'SIGKILL') {
    const { pid } = await this.server(name);
    process.kill(pid, signal);
    const isBack = ({ servers }: UniverseStatus) =>
      servers.some((now) => now.name === name && now.alive && now.pid !== pid);
    return { pid, back: () => this.statusWhen(`${name} to come back`, isBack) };
  }

  /** Google's client for a database, through the shared port or the own port of the server named `gateway`. */
  async database(id: string, gateway?: string) {
    const client = await googleClient(gateway ? (await this.server(gateway)).grpc : this.grpc);
    const database = client.instance('default').database(id);
    this.clients.push(client);
    this.databases.push(database);
    return database;
  }

  async createDatabase(id: string, schema: string[]) {
    const client = await googleClient(this.grpc);
    this.clients.push(client);
    const [database, operation] = await client.instance('default').createDatabase(id, { schema });
    this.databases.push(database);
    await operation.promise();
    return database;
  }

  /** Runs a command such as `sql` or `status` against it. */
  truespan(args: string[], options: CommandOptions = {}) {
    return truespan(args, { ...options, env: { TRUESPAN_ADDRESS: this.http, ...options.env } });
  }
}
