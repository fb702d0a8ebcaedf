/** A placement driver on a real host: a member with no store, and an HTTP port for probes, metrics and the console. */

import fastify, { type FastifyInstance } from 'fastify';
import { Registry } from 'prom-client';
import type { Port } from '../../spanserver/api/port.js';
import { GatewayNode } from '../../spanserver/gateway-node.js';
import { bindPort, explainListenFailure } from '../../spanserver/process/listening.js';
import type { Endpoint } from '../../spanserver/process/server-resources.js';
import { nodeRuntime } from '../../spanserver/runtime/node-runtime.js';
import { type Logger, type Runtime, randomId } from '../../spanserver/runtime/runtime.js';
import { guardHttp } from '../../spanserver/security/http-guard.js';
import { Security } from '../../spanserver/security/security.js';
import { createTimeMode, type TimeSettings } from '../../spanserver/time/modes.js';
import { ServerTime } from '../../spanserver/time/server-time.js';
import type { ServerInfo } from '../../spanserver/transport/link.js';
import { WebSocketNetwork } from '../../spanserver/transport/websocket-network.js';
import { formatAddress } from '../../timemaster/address.js';
import { nodeHost } from '../../timemaster/node-host.js';
import { registerProcessMetrics } from '../../timemaster/process-metrics.js';
import { UniverseConsole } from '../console/console.js';
import { DEFAULT_DRIVER_SETTINGS, type DriverSettings, PlacementDriver } from './driver.js';
import { PlacementMetrics } from './metrics.js';

const RUN_ID_LENGTH = 8;

export interface DriverProcessSettings {
  readonly universe: string;
  readonly name: string;
  readonly tlsFolder?: string | undefined;
  readonly peer: Endpoint;
  readonly http: Endpoint;
  readonly tuning: Partial<DriverSettings>;
}

export class DriverProcess {
  /** Routes can be added until `start`. Each declares what it needs, or is refused. */
  readonly app: FastifyInstance = fastify();
  readonly info: ServerInfo;
  private running:
    | {
        readonly node: GatewayNode;
        readonly driver: PlacementDriver;
        readonly time: ServerTime;
        readonly console: UniverseConsole;
      }
    | undefined;

  private constructor(
    private readonly settings: DriverProcessSettings,
    readonly runtime: Runtime,
    private readonly network: WebSocketNetwork,
    readonly httpPort: Port,
    readonly security: Security,
  ) {
    guardHttp(this.app, security);
    const { name, peer, http } = settings;
    this.info = {
      // With no store to count its runs, each run is a new member.
      id: `${name}.${randomId(runtime, RUN_ID_LENGTH)}`,
      incarnation: 1,
      kind: 'placement',
      name,
      zone: '',
      pid: process.pid,
      address: formatAddress({ host: peer.advertisedHost, port: network.port }),
      http: formatAddress({ host: http.advertisedHost, port: httpPort.number }),
    };
  }

  /** Takes its ports. */
  static async open(settings: DriverProcessSettings, log: Logger): Promise<DriverProcess> {
    const { peer, http } = settings;
    const security = Security.open(settings, [http.host, http.advertisedHost], log);
    const httpPort = await bindPort(http, '--http-port');
    const network = await WebSocketNetwork.bind(peer.host, peer.port, security.tls).catch((error: unknown) => {
      throw explainListenFailure(error, peer, '--peer-port');
    });
    return new DriverProcess(settings, nodeRuntime(log), network, httpPort, security);
  }

  async start(timeSettings: TimeSettings, seeds: () => readonly string[]): Promise<void> {
    const { runtime, network, info, settings } = this;
    const registry = new Registry();
    const metrics = new PlacementMetrics(registry);
    const time = new ServerTime(createTimeMode(timeSettings, runtime, nodeHost()));
    const node = new GatewayNode(settings.universe, info, { runtime, network, seeds, time: time.trueTime });
    const driver = new PlacementDriver(node, { ...DEFAULT_DRIVER_SETTINGS, ...settings.tuning }, metrics);
    this.running = { node, driver, time, console: new UniverseConsole(node, this.security) };
    time.attach(node);
    this.security.attach(node);
    this.security.registerMetrics(registry);
    registerProcessMetrics(registry);
    metrics.watch(driver);
    await node.start();
    driver.start();
    await this.running.console.start(this.app);
    await this.serve(driver, registry);
    runtime.log.info({ id: info.id, peer: info.address, http: info.http }, 'started');
  }

  async stop(): Promise<void> {
    this.security.stop();
    this.running?.console.stop();
    await this.running?.driver.stop();
    await this.running?.node.stop();
    this.running?.time.close();
    this.network.close();
    this.httpPort.close();
  }

  /** A driver that is standing by is ready too, or a rolling update would wait for the old one to leave first. */
  private async serve(driver: PlacementDriver, registry: Registry): Promise<void> {
    const { app } = this;
    app.get('/healthz', async () => 'ok\n');
    app.get('/readyz', async (_request, reply) =>
      driver.lease.answered ? 'ok\n' : reply.code(503).send('The root group has not answered yet.\n'),
    );
    app.get('/metrics', async (_request, reply) => reply.type(registry.contentType).send(await registry.metrics()));
    await app.ready();
    // Node enforces its timeouts only on a server that it has heard to be listening.
    app.server.emit('listening');
    this.httpPort.serve((socket) => {
      app.server.emit('connection', socket);
      socket.resume();
    });
  }
}
