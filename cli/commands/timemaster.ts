import { existsSync, readFileSync } from 'node:fs';
import { Command, InvalidArgumentError } from 'commander';
import { explainListenFailure } from '../../spanserver/process/listening.js';
import { createLogger } from '../../spanserver/process/logging.js';
import type { Logger } from '../../spanserver/runtime/runtime.js';
import { StatusError } from '../../spanserver/runtime/status.js';
import { guardHttp } from '../../spanserver/security/http-guard.js';
import { Security } from '../../spanserver/security/security.js';
import { formatAddress } from '../../timemaster/address.js';
import type { TimeHost } from '../../timemaster/host.js';
import { DEFAULT_DRIFT_PPM } from '../../timemaster/measurement.js';
import { nodeHost } from '../../timemaster/node-host.js';
import { type Guard, serveTimemaster } from '../../timemaster/reference/daemon.js';
import { LeapTable } from '../../timemaster/reference/leap-seconds.js';
import {
  DEFAULT_TIME_HTTP_PORT,
  DEFAULT_TIME_PORT,
  NO_SECRETS,
  TimeProtocol,
} from '../../timemaster/reference/protocol.js';
import { secretsFromFile } from '../../timemaster/reference/secret-file.js';
import { Timemaster } from '../../timemaster/reference/timemaster.js';
import { createSource } from '../../timemaster/sources/source-spec.js';
import { hasRawClock } from '../../timemaster/system-clocks.js';
import { MICROS_PER_SECOND } from '../../timemaster/timestamp.js';
import { hostName, type LogFlags, logFormatOption, logLevelOption, portNumber } from '../flags.js';
import { checkLocked, type LockFlags, withLockOptions } from '../security/lock-flags.js';
import { stopRequested } from '../signals.js';

interface Flags extends LogFlags, LockFlags {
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
  return withLockOptions(new Command('timemaster'))
    .description("run this node's time daemon, which turns reference clocks into TrueTime")
    .requiredOption('--source <source>', 'a clock to poll; repeat it for each', collect)
    .option('--host <address>', 'the address to listen on', hostName, '127.0.0.1')
    .option('--port <port>', 'the UDP port for time', portNumber, DEFAULT_TIME_PORT)
    .option('--http-port <port>', 'the port for status, probes and metrics', portNumber, DEFAULT_TIME_HTTP_PORT)
    .option('--drift-ppm <ppm>', "the most this host's oscillator can be off", numberFrom(1e-6, 1e4), DEFAULT_DRIFT_PPM)
    .option('--holdover-hours <hours>', 'be a master, and stay one this long without sources', numberFrom(0.01, 8_760))
    .option('--leap-seconds <file>', `the IERS list of leap seconds (default: ${SYSTEM_LEAP_SECONDS})`)
    .option('--secret-file <file>', 'sign and check time messages with the secrets in this file, one a line')
    .addOption(logLevelOption('info'))
    .addOption(logFormatOption('auto'))
    .addHelpText('after', SOURCES_HELP)
    .action(run);
}

async function run(flags: Flags): Promise<void> {
  const log = await createLogger('timemaster', { level: flags.logLevel, format: flags.logFormat });
  checkLocked(flags, log, flags.secretFile === undefined ? '--secret-file' : undefined);
  const security = Security.open({ tlsFolder: flags.tlsDir }, [flags.host], log);
  const guard: Guard = (http, metrics) => {
    guardHttp(http, security);
    security.registerMetrics(metrics);
  };
  const host = nodeHost();
  const timemaster = startTimemaster(host, flags);
  const daemon = await serveTimemaster(timemaster, flags, guard).catch((error: NodeJS.ErrnoException) => {
    const [port, flag] = error.syscall === 'listen' ? [flags.httpPort, '--http-port'] : [flags.port, '--port'];
    throw explainListenFailure(error, { host: flags.host, port }, flag);
  });
  const stop = stopRequested();
  log.info({ udp: formatAddress(daemon.timeAddress), http: new URL(daemon.httpUrl).host }, 'started');
  const logging = host.every(LOG_CHECK_MS, changeLogger(timemaster, log));
  await stop;
  logging.close();
  await daemon.close();
}

function startTimemaster(host: TimeHost, flags: Flags): Timemaster {
  if (!hasRawClock()) {
    throw new StatusError('FAILED_PRECONDITION', `The timemaster runs on Linux and macOS, not on ${process.platform}.`);
  }
  try {
    const protocol = new TimeProtocol(flags.secretFile === undefined ? NO_SECRETS : secretsFromFile(flags.secretFile));
    return new Timemaster(host, {
      sources: flags.source.map((spec) => createSource(spec, host, protocol)),
      protocol,
      leapTable: readLeapTable(flags.leapSeconds),
      driftPpm: flags.driftPpm,
      holdoverMicros: flags.holdoverHours && flags.holdoverHours * 3_600 * MICROS_PER_SECOND,
    });
  } catch (error) {
    const isBadInput = error instanceof RangeError || (error instanceof Error && 'syscall' in error);
    throw isBadInput ? new StatusError('INVALID_ARGUMENT', error.message) : error;
  }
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

function numberFrom(least: number, most: number): (text: string) => number {
  return (text) => {
    const value = text.trim() === '' ? Number.NaN : Number(text);
    if (!(value >= least && value <= most)) throw new InvalidArgumentError(`Give a number from ${least} to ${most}.`);
    return value;
  };
}
