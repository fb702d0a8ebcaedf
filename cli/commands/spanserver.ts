import { resolve } from 'node:path';
import type { Command } from 'commander';
import { openStore } from '../../spanserver/backup/stores/open-store.js';
import { DEFAULT_GRPC_PORT, DEFAULT_HTTP_PORT } from '../../spanserver/process/http-client.js';
import { createLogger } from '../../spanserver/process/logging.js';
import { Seeds } from '../../spanserver/process/seeds.js';
import {
  EnvironmentCommand,
  folderPath,
  type LogFlags,
  logFormatOption,
  logLevelOption,
  portNumber,
  wholeNumber,
} from '../flags.js';
import { endpointsOf, label, type MemberFlags, withMemberOptions } from '../member-flags.js';
import { checkLocked } from '../security/lock-flags.js';
import { stopRequested } from '../signals.js';
import { missingTimeSecret, type TimeFlags, timeSettingsOf, withTimeOptions } from '../time-flags.js';

interface Flags extends MemberFlags, LogFlags, TimeFlags {
  readonly zone: string;
  readonly data: string;
  readonly port: number;
  readonly httpPort: number;
  readonly backupStore?: string;
  readonly diskReserveMib?: number;
}

const MIB = 2 ** 20;
const MAX_RESERVE_MIB = 2 ** 30;
const EXAMPLE = `
Example, on each of three hosts, and then "truespan bootstrap a b c --tls-dir admin" once:
  truespan spanserver --universe prod --zone eu-a --data /var/lib/truespan \\
    --host 0.0.0.0 --advertise a --seed a,b,c --tls-dir /etc/truespan/tls`;

export function spanserverCommand(): Command {
  const command = withMemberOptions(new EnvironmentCommand('spanserver'))
    .description('run one spanserver of a universe that spans hosts')
    .requiredOption('--zone <name>', 'its zone', label)
    .requiredOption('--data <folder>', 'the folder of its store', folderPath)
    .option('--backup-store <store>', "where the API's backups go: s3://BUCKET/PREFIX, or a folder that all share")
    .option(
      '--disk-reserve-mib <size>',
      'take no new data with less free space than this (default: 64 plus the size of the store, up to 1088)',
      wholeNumber(1, MAX_RESERVE_MIB),
    )
    .option('--port <port>', 'the gRPC port', portNumber, DEFAULT_GRPC_PORT)
    .option('--http-port <port>', 'the port for REST, status, probes and metrics', portNumber, DEFAULT_HTTP_PORT);
  withTimeOptions(command).addOption(logLevelOption('info')).addOption(logFormatOption('auto'));
  return command.addHelpText('after', EXAMPLE).action(run);
}

async function run(flags: Flags): Promise<void> {
  const stop = stopRequested();
  const { universe, name, zone, seed = [] } = flags;
  const endpoint = endpointsOf(flags);
  const time = timeSettingsOf(flags);
  const backupStore = flags.backupStore ? await openStore(flags.backupStore, process.env) : undefined;
  const log = await createLogger(name, { level: flags.logLevel, format: flags.logFormat });
  checkLocked(flags, log, missingTimeSecret(flags));
  const { acquireResources } = await import('../../spanserver/process/server-resources.js');
  const { ServerProcess } = await import('../../spanserver/process/server-process.js');
  const endpoints = { peer: endpoint(flags.peerPort), grpc: endpoint(flags.port), http: endpoint(flags.httpPort) };
  const folders = { folder: resolve(flags.data), tlsFolder: flags.tlsDir };
  const reserveBytes = flags.diskReserveMib && flags.diskReserveMib * MIB;
  const resources = await acquireResources({ universe, name, zone, reserveBytes, ...folders, ...endpoints }, log);
  const seeds = new Seeds(resources.runtime, seed);
  const store = await Promise.race([resources.takeStore(seeds.current), stop.then(() => undefined)]);
  if (!store) process.exit(0);
  const server = new ServerProcess(resources, store, time, seeds.current, backupStore);
  await server.start();
  if (server.server.replicas.all().length === 0) {
    log.info({}, 'this store is empty: it waits to be given replicas, or for "truespan bootstrap"');
  }
  await stop;
  seeds.close();
  await server.leave();
  process.exit(0);
}
