import { hostname } from 'node:os';
import { resolve } from 'node:path';
import { type Command, InvalidArgumentError, Option } from 'commander';
import { DEFAULT_GRPC_PORT, DEFAULT_HTTP_PORT, DEFAULT_PEER_PORT } from '../../spanserver/process/http-client.js';
import { reachableHost } from '../../spanserver/process/listening.js';
import { createLogger } from '../../spanserver/process/logging.js';
import { Seeds } from '../../spanserver/process/seeds.js';
import { StatusError } from '../../spanserver/runtime/status.js';
import type { Address } from '../../timemaster/address.js';
import {
  addressWithPort,
  EnvironmentCommand,
  folderPath,
  hostName,
  type LogFlags,
  listOf,
  logFormatOption,
  logLevelOption,
  portNumber,
} from '../flags.js';
import { stopRequested } from '../signals.js';
import { type TimeFlags, timeSettingsOf, withTimeOptions } from '../time-flags.js';

interface Flags extends LogFlags, TimeFlags {
  readonly universe: string;
  readonly name: string;
  readonly zone: string;
  readonly data: string;
  readonly host: string;
  readonly advertise?: string;
  readonly port: number;
  readonly httpPort: number;
  readonly peerPort: number;
  readonly seed?: readonly Address[];
}

const EXAMPLE = `
Example, on each of three hosts, and then "truespan bootstrap a b c" once:
  truespan spanserver --universe prod --zone eu-a --data /var/lib/truespan \\
    --host 0.0.0.0 --advertise a --seed a,b,c`;

export function spanserverCommand(): Command {
  const seeds = listOf(addressWithPort(DEFAULT_PEER_PORT));
  const command = new EnvironmentCommand('spanserver')
    .description('run one spanserver of a universe that spans hosts')
    .requiredOption('--universe <name>', 'the universe that it belongs to', label)
    .requiredOption('--zone <name>', 'its zone', label)
    .requiredOption('--data <folder>', 'the folder of its store', folderPath)
    .addOption(new Option('--name <name>', 'its name, for good').argParser(label).default(hostname(), 'the host name'))
    .option('--host <address>', 'the address to listen on', hostName, '127.0.0.1')
    .option('--advertise <host>', 'the name or IP address at which others reach it (default: --host)', hostName)
    .option('--port <port>', 'the gRPC port', portNumber, DEFAULT_GRPC_PORT)
    .option('--http-port <port>', 'the port for REST, status, probes and metrics', portNumber, DEFAULT_HTTP_PORT)
    .option('--peer-port <port>', 'the port for other servers', portNumber, DEFAULT_PEER_PORT)
    .option('--seed <host:port>', 'the peer port of other servers; repeat it, or use commas', seeds);
  withTimeOptions(command).addOption(logLevelOption('info')).addOption(logFormatOption('auto'));
  return command.addHelpText('after', EXAMPLE).action(run);
}

function label(text: string): string {
  if (/^[a-z\d][\w.-]{0,252}$/i.test(text)) return text;
  throw new InvalidArgumentError('Use up to 253 letters, digits, dots, _ and -, starting with a letter or a digit.');
}

async function run(flags: Flags): Promise<void> {
  const stop = stopRequested();
  const { universe, name, zone, host, seed = [], advertise: advertisedHost = host } = flags;
  if (reachableHost(advertisedHost) !== advertisedHost) {
    throw new StatusError(
      'INVALID_ARGUMENT',
      `Other servers cannot dial ${advertisedHost}. Give --advertise the name or IP address of this host.`,
    );
  }
  const time = timeSettingsOf(flags);
  const log = await createLogger(name, { level: flags.logLevel, format: flags.logFormat });
  const { acquireResources } = await import('../../spanserver/process/server-resources.js');
  const { ServerProcess } = await import('../../spanserver/process/server-process.js');
  const endpoint = (port: number) => ({ host, advertisedHost, port });
  const endpoints = { peer: endpoint(flags.peerPort), grpc: endpoint(flags.port), http: endpoint(flags.httpPort) };
  const resources = await acquireResources({ universe, name, zone, folder: resolve(flags.data), ...endpoints }, log);
  const seeds = new Seeds(resources.runtime, seed);
  const server = new ServerProcess(resources, time, seeds.current);
  await server.start();
  if (server.server.replicas.all().length === 0) {
    log.info({}, 'this store is empty: it waits to be given replicas, or for "truespan bootstrap"');
  }
  await stop;
  seeds.close();
  await server.leave();
  process.exit(0);
}
