/** A whole universe on this machine. The supervisor starts its processes and restarts them, and serves no client. */
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { DriverProcessSettings } from '../../operator/placement/driver-process.js';
import { bootstrapUniverse } from '../../spanserver/process/bootstrap-client.js';
import { HttpClient } from '../../spanserver/process/http-client.js';
import { reachableHost } from '../../spanserver/process/listening.js';
import { createLogger, type LogSettings } from '../../spanserver/process/logging.js';
import { present } from '../../spanserver/runtime/invariant.js';
import type { Logger } from '../../spanserver/runtime/runtime.js';
import type { TimeSettings } from '../../spanserver/time/modes.js';
import type { Address } from '../../timemaster/address.js';
import { latestOf } from '../../timemaster/timestamp.js';
import { type Layout, prepareDataFolder, type ServerPlace } from './data-folder.js';
import { startLocalTimescale } from './local-timescale.js';
import type { StartOrder } from './protocol.js';
import { whyNotReady } from './readiness.js';
import { reserveSharedPorts, type SharedPorts } from './shared-ports.js';
import type { SpanserverChildSettings } from './spanserver-child.js';
import { type ChildSpec, SupervisedChild, type Supervisor } from './supervised-child.js';

const UNIVERSE = 'dev';
const BACKUP_FOLDER = 'backups';
/** Links between servers never leave the machine, whatever host clients use. */
const PEER_ENDPOINT = { host: '127.0.0.1', advertisedHost: '127.0.0.1', port: 0 };
const READY_CHECK_MS = 25;
/** A universe in cluster mode has no time for 12 seconds after a restart. */
const READY_PATIENCE_MS = { local: 8_000, cluster: 30_000 };

export interface DevSettings {
  readonly layout: Layout;
  readonly folder: string;
  readonly host: string;
  readonly grpcPort: number;
  readonly httpPort: number;
  readonly timeMode: 'local' | 'cluster';
  readonly log: LogSettings;
  /** Without it, no placement driver runs, and so no console. */
  readonly placement?: { readonly tuning: DriverProcessSettings['tuning']; readonly consolePort: number };
}

function latch<T>(): { readonly opened: Promise<T>; open(value: T): void } {
  let open: (value: T) => void = () => {};
  const opened = new Promise<T>((resolve) => {
    open = resolve;
  });
  return { opened, open };
}

export class DevUniverse implements Supervisor {
  private readonly spanservers: readonly SupervisedChild[];
  private readonly children: SupervisedChild[];
  private readonly time = latch<TimeSettings>();
  private readonly publication = latch<void>();
  readonly mayPublish = this.publication.opened;

  private constructor(
    private readonly settings: DevSettings,
    readonly log: Logger,
    private readonly ports: SharedPorts,
    places: readonly ServerPlace[],
  ) {
    this.spanservers = places.map((place) => new SupervisedChild(this.spanserverSpec(place), this));
    this.children = [...this.spanservers];
  }

  /** Checks the ports and the data folder, and forks the children. */
  static async launch(settings: DevSettings): Promise<DevUniverse> {
    const log = await createLogger(UNIVERSE, settings.log);
    const ports = await reserveSharedPorts(settings.host, settings.grpcPort, settings.httpPort);
    return new DevUniverse(settings, log, ports, await prepareDataFolder(settings.folder, settings.layout, log));
  }

  get logSettings(): LogSettings {
    return this.settings.log;
  }

  get grpcAddress(): Address {
    return { host: reachableHost(this.settings.host), port: this.ports.grpc.port };
  }

  get httpAddress(): Address {
    return { host: reachableHost(this.settings.host), port: this.ports.http.port };
  }

  /** Resolves once clients can use it. `prepare` runs before any of them can. */
  async becomeReady(prepare: (client: HttpClient) => Promise<void>): Promise<void> {
    await this.allReach('opened');
    this.time.open(await this.chooseTime());
    await this.allReach('started');
    await bootstrapUniverse(this.ownClients());
    await this.awaitLeaders();
    await prepare(present(this.ownClients()[0], 'spanserver'));
    await this.publish();
    if (this.settings.placement) this.startPlacementDriver(this.settings.placement);
  }

  async startOrder(): Promise<StartOrder> {
    const time = await this.time.opened;
    return { time, seeds: this.children.flatMap(({ opened }) => opened?.peerAddress ?? []) };
  }

  async stop(): Promise<void> {
    this.ports.release();
    await Promise.all(this.children.map((child) => child.stop()));
  }

  private spanserverSpec(place: ServerPlace): ChildSpec<SpanserverChildSettings> {
    const { host } = this.settings;
    const endpoint = (port = 0) => ({ host, advertisedHost: reachableHost(host), port });
    return {
      name: place.name,
      module: new URL('./spanserver-child.js', import.meta.url),
      settings: (lastRun) => ({
        ...place,
        universe: UNIVERSE,
        peer: PEER_ENDPOINT,
        grpc: endpoint(lastRun?.grpcPort),
        http: endpoint(lastRun?.httpPort),
        backupFolder: join(this.settings.folder, BACKUP_FOLDER),
        shared: { grpc: this.ports.grpc, http: this.ports.http },
      }),
    };
  }

  /** Last, because clients can do without it. */
  private startPlacementDriver({ tuning, consolePort }: NonNullable<DevSettings['placement']>): void {
    const name = 'placement';
    const { host } = this.settings;
    const http = { host, advertisedHost: reachableHost(host), port: consolePort };
    const settings = (): DriverProcessSettings => ({ universe: UNIVERSE, name, peer: PEER_ENDPOINT, http, tuning });
    const module = new URL('./placement-child.js', import.meta.url);
    this.children.push(new SupervisedChild({ name, module, settings, isDispensable: true }, this));
  }

  private async allReach(stage: Parameters<SupervisedChild['reach']>[0]): Promise<void> {
    await Promise.all(this.children.map((child) => child.reach(stage)));
  }

  private async chooseTime(): Promise<TimeSettings> {
    if (this.settings.timeMode === 'cluster') return { mode: 'cluster' };
    const floor = latestOf(...this.children.flatMap(({ opened }) => opened?.timeFloor ?? []));
    return { mode: 'local', offsetMicros: await startLocalTimescale(floor) };
  }

  /** One for each spanserver's own HTTP port. */
  private ownClients(): HttpClient[] {
    const ports = this.spanservers.flatMap(({ opened }) => opened?.httpPort ?? []);
    return ports.map((port) => new HttpClient({ ...this.httpAddress, port }));
  }

  /** If it takes too long, says why and opens the ports all the same, so that `truespan status` can be asked. */
  private async awaitLeaders(): Promise<void> {
    const clients = this.ownClients();
    let warnAtMs = performance.now() + READY_PATIENCE_MS[this.settings.timeMode];
    for (let obstacle = await whyNotReady(clients); obstacle; obstacle = await whyNotReady(clients)) {
      await this.allReach('started');
      if (performance.now() > warnAtMs) {
        warnAtMs = Number.POSITIVE_INFINITY;
        this.log.warn({}, `The universe is not ready: ${obstacle} See "truespan status".`);
        await this.publish();
      }
      await sleep(Number.isFinite(warnAtMs) ? READY_CHECK_MS : 40 * READY_CHECK_MS);
    }
  }

  private publish(): Promise<void> {
    this.ports.release();
    this.publication.open();
    return this.allReach('published');
  }
}
