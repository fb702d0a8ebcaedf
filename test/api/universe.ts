/** Real spanservers with their API, all in this process: RocksDB in a temporary folder, and free ports on loopback. */

import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Api } from '../../spanserver/api/api.js';
import { Metrics } from '../../spanserver/api/metrics.js';
import { Port } from '../../spanserver/api/port.js';
import { FolderStore } from '../../spanserver/backup/stores/folder-store.js';
import { planBootstrap } from '../../spanserver/bootstrap.js';
import { nodeRuntime } from '../../spanserver/runtime/node-runtime.js';
import { Security } from '../../spanserver/security/security.js';
import { openServerStore } from '../../spanserver/server-store.js';
import { Spanserver } from '../../spanserver/spanserver.js';
import { createPageProcessor } from '../../spanserver/sql/engine.js';
import { RocksDbEngine } from '../../spanserver/storage/rocksdb-engine.js';
import { WebSocketNetwork } from '../../spanserver/transport/websocket-network.js';
import { LocalTime, localTimeOffsetMicros, systemClocks, TrueTime } from '../../timemaster/index.js';
import { timeReport } from '../../timemaster/report.js';

const HOST = '127.0.0.1';
const quiet = () => {};

export class TestServer {
  server: Spanserver;
  api: Api;
  grpc: Port;
  http: Port;
  running = false;
  network: WebSocketNetwork;
  private engine: RocksDbEngine;

  constructor(
    private readonly universe: TestUniverse,
    readonly name: string,
  ) {}

  get origin() {
    return `http://${this.http.address}`;
  }

  async start() {
    const { universe, name } = this;
    const { runtime, clock } = universe;
    const metrics = new Metrics();
    this.engine = await RocksDbEngine.open(join(universe.folder, name));
    this.network = await WebSocketNetwork.bind(HOST, 0);
    this.grpc = await Port.bind({ host: HOST, port: 0 });
    this.http = await Port.bind({ host: HOST, port: 0 });
    const address = `${HOST}:${this.network.port}`;
    this.server = new Spanserver(await openServerStore(this.engine, runtime, 'test', name), {
      runtime,
      time: new TrueTime(clock),
      network: this.network,
      info: { zone: name, address, pid: process.pid, grpc: this.grpc.address, http: this.http.address },
      seeds: () => universe.servers.filter(({ running }) => running).map(({ server }) => server.peers.info.address),
      processPage: createPageProcessor(runtime),
      observer: metrics,
    });
    this.api = new Api(this.server, {
      metrics,
      security: new Security(),
      backupStore: new FolderStore(join(universe.folder, 'backups')),
      timeReport: () => timeReport('local', clock.read(), []),
    });
    this.running = true;
    await this.server.start();
    await this.api.start();
    this.api.serveGrpc(this.grpc);
    this.api.serveHttp(this.http);
  }

  /** As near to a crash as one process allows: clients and peers are cut off first, and so hear of nothing. */
  async crash() {
    this.grpc.close();
    this.http.close();
    this.network.close();
    await this.stop(0);
  }

  async stop(graceMs = 0) {
    if (!this.running) return;
    this.running = false;
    await this.api.close(graceMs);
    await this.server.stop();
    this.network.close();
    await this.engine.close();
  }
}

export class TestUniverse {
  readonly servers: TestServer[] = [];
  /** What the servers logged as errors: bugs, each of them. */
  readonly faults: unknown[] = [];
  readonly runtime = {
    ...nodeRuntime({ debug: quiet, info: quiet, warn: quiet, error: (fields) => this.faults.push(fields) }),
    crash: (error) => this.faults.push(error),
  };
  readonly clock = { read: () => this.time.read() };
  folder: string;
  private offsetMicros = localTimeOffsetMicros(systemClocks());
  private time = new LocalTime(systemClocks(), this.offsetMicros);

  static async start(size: number) {
    const universe = new TestUniverse();
    const { servers } = universe;
    universe.folder = await mkdtemp(join(tmpdir(), 'truespan-api-'));
    for (let i = 1; i <= size; i++) servers.push(new TestServer(universe, `z${i}`));
    for (const server of servers) await server.start();
    const founders = servers.map(({ server }) => server.peers.info);
    const plan = planBootstrap(founders, 3);
    await Promise.all(servers.map(({ server }) => server.bootstrap(plan)));
    await Promise.all(servers.map(({ api }) => api.whenReady()));
    return universe;
  }

  /** True time itself moves on, for all servers at once. */
  skipAhead(seconds: number) {
    this.offsetMicros += seconds * 1e6;
    this.time = new LocalTime(systemClocks(), this.offsetMicros);
  }

  async stop() {
    await Promise.all(this.servers.map((server) => server.stop()));
    await rm(this.folder, { recursive: true, force: true });
    if (this.faults.length > 0)
      throw new AggregateError(
        this.faults.map((fault) => fault.err ?? fault),
        'a server met a bug',
      );
  }
}
