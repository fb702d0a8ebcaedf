/** All that a spanserver takes from its host before it starts, and so all that a user's mistake can make fail. */

import { type Address, formatAddress } from '../../timemaster/address.js';
import { EPOCH, type Timestamp } from '../../timemaster/timestamp.js';
import type { Port } from '../api/port.js';
import { obstacleToRebuilding } from '../rebuild.js';
import type { Logger, Runtime } from '../runtime/runtime.js';
import { Security } from '../security/security.js';
import type { SpanserverOptions } from '../spanserver.js';
import { WebSocketNetwork } from '../transport/websocket-network.js';
import type { DiskSettings } from './disk-meter.js';
import { bindPort, explainListenFailure } from './listening.js';
import { findStore, replaceStore, runtimeForStore, type SoundStore } from './open-store.js';

export interface Endpoint extends Address {
  /** The host by which others reach it, which differs when it listens on every interface. */
  readonly advertisedHost: string;
}

export interface ServerSettings extends DiskSettings {
  readonly universe: string;
  readonly name: string;
  readonly zone: string;
  /** Without it, every port is open to whoever can reach it. */
  readonly tlsFolder?: string | undefined;
  readonly peer: Endpoint;
  readonly grpc: Endpoint;
  readonly http: Endpoint;
}

export interface ServerResources {
  readonly runtime: Runtime;
  readonly security: Security;
  readonly disk: DiskSettings;
  /** No timestamp or lease in its store is later. */
  readonly timeFloor: Timestamp;
  readonly network: WebSocketNetwork;
  readonly grpc: Port;
  readonly http: Port;
  readonly info: SpanserverOptions['info'];
  /** Its store, or a new one in place of a damaged one, which takes the word of a server at one of the `seeds`. */
  takeStore(seeds: () => readonly string[]): Promise<SoundStore>;
}

export async function acquireResources(settings: ServerSettings, log: Logger): Promise<ServerResources> {
  const { universe, name, zone, folder, peer } = settings;
  const runtime = runtimeForStore(folder, log);
  const security = Security.open(settings, [settings.http.host, settings.http.advertisedHost], log);
  const grpc = await bindPort(settings.grpc, '--port');
  const http = await bindPort(settings.http, '--http-port');
  const network = await WebSocketNetwork.bind(peer.host, peer.port, security.tls).catch((error: unknown) => {
    throw explainListenFailure(error, peer, '--peer-port');
  });
  const found = await findStore(settings, runtime);
  const advertised = ({ advertisedHost }: Endpoint, port: number) => formatAddress({ host: advertisedHost, port });
  const info = {
    zone,
    pid: process.pid,
    address: advertised(peer, network.port),
    grpc: advertised(settings.grpc, grpc.number),
    http: advertised(settings.http, http.number),
  };
  const takeStore = async (seeds: () => readonly string[]): Promise<SoundStore> => {
    if (found.kind === 'sound') return found;
    const findObstacle = () => obstacleToRebuilding(universe, { ...info, name }, { runtime, network, seeds });
    return replaceStore(settings, runtime, found.cause, findObstacle);
  };
  const timeFloor = found.kind === 'sound' ? found.horizon.atStart : EPOCH;
  return { runtime, security, disk: settings, timeFloor, network, grpc, http, info, takeStore };
}
