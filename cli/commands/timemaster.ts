import { existsSync, readFileSync } from 'node:fs';
import { Command, InvalidArgumentError } from 'commander';
import { type Logger, pino } from 'pino';
import { formatAddress } from '../../timemaster/address.js';
import { DEFAULT_DRIFT_PPM } from '../../timemaster/measurement.js';
import { nodeHost } from '../../timemaster/node-host.js';
import { DEFAULT_TIME_HTTP_PORT, serveTimemaster } from '../../timemaster/reference/daemon.js';
import { LeapTable } from '../../timemaster/reference/leap-seconds.js';
import { DEFAULT_TIME_PORT, NO_SECRETS, TimeProtocol } from '../../timemaster/reference/protocol.js';
import { secretsFromFile } from '../../timemaster/reference/secret-file.js';
import { Timemaster } from '../../timemaster/reference/timemaster.js';
import { createSource } from '../../timemaster/sources/source-spec.js';
import { hasRawClock } from '../../timemaster/system-clocks.js';
import { MICROS_PER_SECOND } from '../../timemaster/timestamp.js';

interface Flags {
  readonly source: string[];
  readonly host: string;
  readonly port: number;
  readonly httpPort: number;
  readonly driftPpm: number;
  readonly holdoverHours?: number;
  readonly leapSeconds?: string;
  readonly secretFile?: string;
}

const SYSTEM_LEAP_SECONDS = '/usr/share/zoneinfo/leap-seconds.list';
const LOG_CHECK_MS = 1_000;

const SOURCES_HELP = `
Sources:
  ptp:/dev/ptp0[,timescale=tai|utc|smeared][,error-us=N][,ptp4l=SOCKET|off][,domain=N]
  gpsd[:HOST[:PORT]][,pulse-error-us=N][,settle-s=N]
  chrony[:HOST[:PORT]][,smeared]
  ntp:HOST[:PORT][,smeared][,poll-s=N]
  timemaster:HOST[:PORT]

Example:
  truespan timemaster --source ptp:/dev/ptp0 --source timemaster:10.0.1.5 --source timemaster:10.0.2.5`;

export function timemasterCommand(): Command {
  const collect = (spec: string, specs: string[] = []) => [...specs, spec];
  const port = numberFrom(0, 65_535);
  return new Command('timemaster')
    .description("run this node's time daemon, which turns reference clocks into TrueTime")
    .requiredOption('--source <source>', 'a clock to poll; repeat it for each', collect)
    .option('--host <address>', 'the address to listen on', '127.0.0.1')
    .option('--port <port>', 'the UDP port for time', port, DEFAULT_TIME_PORT)
    .option('--http-port <port>', 'the port for status, probes and metrics', port, DEFAULT_TIME_HTTP_PORT)
    .option('--drift-ppm <ppm>', "the most this host's oscillator can be off", numberFrom(1e-6, 1e4), DEFAULT_DRIFT_PPM)
    .option('--holdover-hours <hours>', 'be a master, and stay one this long without sources', numberFrom(0.01, 8_760))
    .option('--leap-seconds <file>', `the IERS list of leap seconds (default: ${SYSTEM_LEAP_SECONDS})`)
    .option('--secret-file <file>', 'sign and check time messages with the secrets in this file, one a line')
    .addHelpText('after', SOURCES_HELP)
    .action((flags: Flags, command: Command) => run(flags).catch((error) => command.error(explain(error))));
}

async function run(flags: Flags): Promise<void> {
  if (!hasRawClock()) throw new Error(`The timemaster runs on Linux and macOS, not on ${process.platform}.`);
  const log = pino();
  const host = nodeHost();
  const protocol = new TimeProtocol(flags.secretFile === undefined ? NO_SECRETS : secretsFromFile(flags.secretFile));
  const timemaster = new Timemaster(host, {
    sources: flags.source.map((spec) => createSource(spec, host, protocol)),
    protocol,
    leapTable: readLeapTable(flags.leapSeconds),
    driftPpm: flags.driftPpm,
    holdoverMicros: flags.holdoverHours && flags.holdoverHours * 3_600 * MICROS_PER_SECOND,
  });
  const daemon = await serveTimemaster(timemaster, flags);
  log.info({ udp: formatAddress(daemon.timeAddress), http: daemon.httpUrl }, 'serving time');
  const logging = host.every(LOG_CHECK_MS, changeLogger(timemaster, log));
  await new Promise((resolve) => process.once('SIGINT', resolve).once('SIGTERM', resolve));
  logging.close();
  await daemon.close();
}

function readLeapTable(path: string | undefined): LeapTable {
  if (path === undefined && !existsSync(SYSTEM_LEAP_SECONDS)) return new LeapTable();
  return LeapTable.parse(readFileSync(path ?? SYSTEM_LEAP_SECONDS, 'utf8'));
}

/** Returns a function that logs whatever has changed since it last ran. */
function changeLogger(timemaster: Timemaster, log: Logger): () => void {
  const verdicts = new Map<string, string>();
  let hadBound: boolean | undefined;
  return () => {
    const { reason, epsilonMicros, sources } = timemaster.report();
    for (const { name, verdict, detail } of sources) {
      if (verdicts.get(name) === verdict) continue;
      verdicts.set(name, verdict);
      log[verdict === 'trusted' ? 'info' : 'warn']({ source: name, detail }, `a source is ${verdict}`);
    }
    if (hadBound !== true && reason === undefined) log.info({ epsilonMicros }, 'there is a valid bound');
    if (hadBound !== false && reason !== undefined) log.warn({ reason }, 'there is no valid bound');
    hadBound = reason === undefined;
  };
}

function explain(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  const isPortBusy = 'code' in error && error.code === 'EADDRINUSE';
  return isPortBusy ? `${error.message}. Stop what holds it, or change --port or --http-port.` : error.message;
}

function numberFrom(least: number, most: number): (text: string) => number {
  return (text) => {
    const value = text.trim() === '' ? Number.NaN : Number(text);
    if (!(value >= least && value <= most)) throw new InvalidArgumentError(`Give a number from ${least} to ${most}.`);
    return value;
  };
}
