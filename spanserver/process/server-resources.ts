/** All that a spanserver takes from its host before it starts, and so all that a user's mistake can make fail. */

import { type Address, formatAddress } from '../../timemaster/address.js';
import type { Port } from '../api/port.js';
import { nodeRuntime } from '../runtime/node-runtime.js';
import type { Logger, Runtime } from '../runtime/runtime.js';
import { StatusError } from '../runtime/status.js';
import { Security } from '../security/security.js';
import { ForeignStoreError, openServerStore, type ServerStore } from '../server-store.js';
import type { SpanserverOptions } from '../spanserver.js';
import { WebSocketNetwork } from '../transport/websocket-network.js';
import { bindPort, explainListenFailure } from './listening.js';
import { openEngine } from './store-folder.js';

export interface Endpoint extends Address {
  /** The host by which others reach it, which differs when it listens on every interface. */
  readonly advertisedHost: string;
}

export interface ServerSettings {
  readonly universe: string;
  readonly name: string;
  readonly zone: string;
  readonly folder: string;
  /** Without it, every port is open to whoever can reach it. */
  readonly tlsFolder?: string | undefined;
  readonly peer: Endpoint;
  readonly grpc: Endpoint;
  readonly http: Endpoint;
}

export interface ServerResources {
  readonly runtime: Runtime;
  readonly security: Security;
  readonly serverStore: ServerStore;
  readonly folder: string;
  readonly network: WebSocketNetwork;
  readonly grpc: Port;
  readonly http: Port;
  readonly info: SpanserverOptions['info'];
}

export async function acquireResources(settings: ServerSettings, log: Logger): Promise<ServerResources> {
  const { universe, name, zone, folder, peer } = settings;
  const runtime = nodeRuntime(log);
  const security = Security.open(settings, [settings.http.host, settings.http.advertisedHost], log);
  const grpc = await bindPort(settings.grpc, '--port');
  const http = await bindPort(settings.http, '--http-port');
  const network = await WebSocketNetwork.bind(peer.host, peer.port, security.tls).catch((error: unknown) => {
    throw explainListenFailure(error, peer, '--peer-port');
  });
  const engine = await openEngine(folder);
  const serverStore = await openServerStore(engine, runtime, universe, name).catch((error: unknown) => {
    if (!(error instanceof ForeignStoreError)) throw error;
    throw new StatusError('FAILED_PRECONDITION', `Cannot use ${folder}. ${error.message} Check --data.`);
  });
  const advertised = ({ advertisedHost }: Endpoint, port: number) => formatAddress({ host: advertisedHost, port });
  const info = {
    zone,
    pid: process.pid,
    address: advertised(peer, network.port),
    grpc: advertised(settings.grpc, grpc.number),
    http: advertised(settings.http, http.number),
  };
  return { runtime, security, serverStore, folder, network, grpc, http, info };
}
