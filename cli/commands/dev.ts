import { resolve } from 'node:path';
import { Command, Option } from 'commander';
import { DEFAULT_GRPC_PORT, DEFAULT_HTTP_PORT } from '../../spanserver/process/http-client.js';
import { isLoopback } from '../../spanserver/process/listening.js';
import { StatusError } from '../../spanserver/runtime/status.js';
import { formatAddress } from '../../timemaster/address.js';
import { DevUniverse } from '../dev/dev-universe.js';
import { ensureDatabase, readFirstDatabase } from '../dev/first-database.js';
import { choosePort } from '../dev/shared-ports.js';
import {
  folderPath,
  hostName,
  type LogFlags,
  logFormatOption,
  logLevelOption,
  portNumber,
  wholeNumber,
} from '../flags.js';
import { type TuningFlags, tuningOf, withTuningOptions } from '../placement/tuning-flags.js';
import { stopRequested } from '../signals.js';
import { counted } from '../terminal.js';

interface Flags extends LogFlags, TuningFlags {
  readonly zones: number;
  readonly servers: number;
  readonly data: string;
  readonly port: number;
  readonly httpPort: number;
  readonly consolePort?: number;
  readonly host: string;
  readonly time: 'local' | 'cluster';
  readonly database?: string;
  readonly schema?: string;
}

/** Each is a process of over 100 MB. */
const MAX_SERVERS = 64;
const DEFAULT_CONSOLE_PORT = 9025;

export function devCommand(): Command {
  const dev = new Command('dev')
    .description('run a whole universe on this machine')
    .option('--zones <count>', 'how many zones', wholeNumber(1, MAX_SERVERS), 3)
    .option('--servers <count>', 'how many spanservers in each zone', wholeNumber(1, MAX_SERVERS), 1)
    .option('--data <folder>', 'where the data is kept', folderPath, '.truespan')
    .option('--port <port>', 'the gRPC port; 0 picks a free one', portNumber, DEFAULT_GRPC_PORT)
    .option('--http-port <port>', 'the port for REST, status and metrics', portNumber, DEFAULT_HTTP_PORT)
    .option(
      '--console-port <port>',
      `the console's port (default: ${DEFAULT_CONSOLE_PORT}, or any with --http-port)`,
      portNumber,
    )
    .option('--host <address>', 'the address to listen on', hostName, '127.0.0.1')
    .addOption(new Option('--time <mode>', 'where TrueTime comes from').choices(['local', 'cluster']).default('local'))
    .option('--database <name>', 'create this database, unless it exists')
    .option('--schema <file>', 'the DDL statements to create it with');
  return withTuningOptions(dev)
    .addOption(logLevelOption('warn'))
    .addOption(logFormatOption('text'))
    .action((flags: Flags, command: Command) => {
      if (flags.zones * flags.servers > MAX_SERVERS) {
        command.error(
          `error: --zones times --servers is ${flags.zones * flags.servers}, and the most is ${MAX_SERVERS}.`,
        );
      }
      return run(flags);
    });
}

async function run(flags: Flags): Promise<void> {
  const stop = stopRequested();
  const database = await readFirstDatabase(flags.database, flags.schema);
  const consolePort = await chooseConsolePort(flags);
  const universe = await DevUniverse.launch({
    layout: { zones: flags.zones, serversPerZone: flags.servers },
    folder: resolve(flags.data),
    host: flags.host,
    grpcPort: flags.port,
    httpPort: flags.httpPort,
    timeMode: flags.time,
    log: { level: flags.logLevel, format: flags.logFormat },
    placement: { tuning: tuningOf(flags), consolePort },
  });
  if (!isLoopback(flags.host)) {
    universe.log.warn({}, `Anyone who can reach ${flags.host} can read and change all the data.`);
  }
  let databaseNote: string | undefined;
  const ready = universe.becomeReady(async (client) => {
    databaseNote = database && (await ensureDatabase(client, database));
  });
  const announce = () => console.log(banner(universe, { ...flags, consolePort }, databaseNote));
  try {
    await Promise.race([stop, ready.then(announce).then(() => stop)]);
  } finally {
    await universe.stop();
  }
}

/** Whoever moves the HTTP port is likely to be running a second universe, which cannot have the usual port. */
async function chooseConsolePort({ host, port, httpPort, consolePort }: Flags): Promise<number> {
  const wanted = consolePort ?? (httpPort === DEFAULT_HTTP_PORT ? DEFAULT_CONSOLE_PORT : 0);
  if (wanted !== 0 && [port, httpPort].includes(wanted)) {
    throw new StatusError('INVALID_ARGUMENT', `The console cannot share port ${wanted}. Give --console-port another.`);
  }
  return choosePort({ host, port: wanted }, '--console-port');
}

function banner(
  { grpcAddress, httpAddress }: DevUniverse,
  flags: Flags & { readonly consolePort: number },
  databaseNote: string | undefined,
): string {
  const grpc = formatAddress(grpcAddress);
  const http = formatAddress(httpAddress);
  const addressFlag = http === `127.0.0.1:${DEFAULT_HTTP_PORT}` ? '' : ` --address ${http}`;
  return [
    `Truespan is ready: ${counted(flags.zones * flags.servers, 'spanserver')} in ${counted(flags.zones, 'zone')}.`,
    '',
    `  gRPC      ${grpc}`,
    `  HTTP      http://${http}`,
    `  Console   http://${formatAddress({ ...httpAddress, port: flags.consolePort })}`,
    `  Data      ${resolve(flags.data)}`,
    ...(databaseNote ? [`  Database  ${databaseNote}`] : []),
    `  Shell     truespan sql${addressFlag}`,
    '',
    `Google's clients need project "default", instance "default" and:`,
    '',
    `  export SPANNER_EMULATOR_HOST=${grpc}`,
    '',
  ].join('\n');
}
