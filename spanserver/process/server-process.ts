/** A spanserver on a real host: RocksDB, WebSocket links, TrueTime and the API, started and stopped in order. */
import { nodeHost } from '../../timemaster/node-host.js';
import { Api } from '../api/api.js';
import { Metrics } from '../api/metrics.js';
import type { BackupStore } from '../backup/stores/store.js';
import { sleep } from '../runtime/runtime.js';
import { Spanserver } from '../spanserver.js';
import { createPageProcessor } from '../sql/engine.js';
import { createTimeMode, type TimeSettings } from '../time/modes.js';
import { pinTimeMode } from '../time/pinned-mode.js';
import { ServerTime } from '../time/server-time.js';
import { registerTimeMetrics } from '../time/time-metrics.js';
import { BOOTSTRAP_PATH } from './bootstrap-client.js';
import { DiskMeter } from './disk-meter.js';
import { Founding } from './founding.js';
import { registerIntegrityMetrics } from './integrity-metrics.js';
import type { SoundStore } from './open-store.js';
import { Scrubber } from './scrubber.js';
import { registerServerMetrics } from './server-metrics.js';
import type { ServerResources } from './server-resources.js';
import { serveVitals } from './vitals.js';

/** How long calls and open transactions get to finish. */
const GRACE_MS = { leaving: 5_000, stopping: 500 };
/** Time for the last messages to other servers, such as a vote for a successor, to leave. */
const LINGER_MS = 50;

export class ServerProcess {
  readonly server: Spanserver;
  readonly api: Api;
  private readonly time: ServerTime;
  private readonly founding: Founding;
  private readonly disk: DiskMeter;
  private readonly scrubber: Scrubber;

  constructor(
    private readonly resources: ServerResources,
    private readonly serverStore: SoundStore,
    private readonly timeSettings: TimeSettings,
    seeds: () => readonly string[],
    backupStore: BackupStore | undefined,
  ) {
    const { runtime, network, info, security } = resources;
    const metrics = new Metrics();
    this.time = new ServerTime(createTimeMode(timeSettings, runtime, nodeHost()));
    this.server = new Spanserver(serverStore, {
      runtime,
      network,
      info,
      seeds,
      time: this.time.trueTime,
      processPage: createPageProcessor(runtime),
      observer: metrics,
    });
    this.time.attach(this.server);
    this.disk = new DiskMeter(runtime, resources.disk, (isShort) => this.server.gossip.tellShortOfRoom(isShort));
    this.scrubber = new Scrubber(runtime, serverStore, this.disk);
    registerTimeMetrics(metrics.registry, this.time);
    registerServerMetrics(metrics.registry, this.server, this.disk);
    registerIntegrityMetrics(metrics.registry, this.server.comparer, this.scrubber, this.disk);
    serveVitals(this.server, () => ({ time: this.time.report(), disk: this.disk.usage, traffic: metrics.traffic }));
    this.api = new Api(this.server, { metrics, security, backupStore, timeReport: () => this.time.report() });
    this.founding = new Founding(this.server, serverStore.store);
    const path = BOOTSTRAP_PATH;
    this.api.route({ name: 'GetBootstrap', verb: 'GET', path, needs: 'admin', handle: () => this.founding.report() });
    this.api.route({
      name: 'Bootstrap',
      verb: 'POST',
      path,
      needs: 'admin',
      handle: ({ body }) => this.founding.adopt(body),
    });
  }

  async start(): Promise<void> {
    const { runtime, grpc, http, info } = this.resources;
    const { serverStore } = this;
    await pinTimeMode(serverStore.store, serverStore.horizon.atStart, this.timeSettings.mode);
    await this.disk.start();
    serverStore.progress.start(runtime);
    await this.server.start();
    await this.founding.resume();
    await this.api.start();
    this.api.serveGrpc(grpc);
    this.api.serveHttp(http);
    this.scrubber.start();
    runtime.log.info({ id: serverStore.identity.id, peer: info.address, grpc: info.grpc, http: info.http }, 'started');
  }

  /** Stops while the universe goes on: other servers take over its groups, and its clients finish what they began. */
  async leave(): Promise<void> {
    const { runtime } = this.resources;
    runtime.log.info({}, 'handing over leadership');
    await Promise.all([this.server.handOverAll(), this.api.close(GRACE_MS.leaving)]);
    // It may have won an election while its clients finished.
    await this.server.handOverAll();
    await sleep(runtime, LINGER_MS);
    await this.release();
  }

  /** Stops along with all the other servers, so there is nobody to hand over to. */
  async stop(): Promise<void> {
    await this.api.close(GRACE_MS.stopping);
    await this.release();
  }

  private async release(): Promise<void> {
    const { runtime, network } = this.resources;
    network.close();
    await this.server.stop();
    this.time.close();
    this.disk.stop();
    this.scrubber.stop();
    await this.serverStore.progress.stop();
    runtime.log.info({}, 'stopped');
  }
}
