import { Command } from 'commander';
import { formatAddress, parseAddress } from '../../timemaster/address.js';
import { DEFAULT_TIME_HTTP_PORT } from '../../timemaster/reference/daemon.js';
import { type SourceReport, type TimeReport, timeReportSchema } from '../../timemaster/report.js';
import { MICROS_PER_MS, MICROS_PER_SECOND } from '../../timemaster/timestamp.js';

const UNIVERSE_HTTP_PORT = 9020;
const TIMEOUT_MS = 5_000;

export function timeCommand(): Command {
  return new Command('time')
    .description("show TrueTime's interval and each source's offset, bound and verdict; exits 1 if there is no bound")
    .argument('[address]', 'the HTTP address of a spanserver or a timemaster', '127.0.0.1')
    .option('--daemon', `ask a timemaster: the port defaults to ${DEFAULT_TIME_HTTP_PORT}, not ${UNIVERSE_HTTP_PORT}`)
    .option('--json', 'print JSON')
    .action(async (address: string, flags: { daemon?: true; json?: true }, command: Command) => {
      const report = await fetchReport(address, flags.daemon ? DEFAULT_TIME_HTTP_PORT : UNIVERSE_HTTP_PORT).catch(
        (error: Error) => command.error(error.message),
      );
      console.log(flags.json ? JSON.stringify(report, undefined, 2) : formatReport(report));
      if (report.reason !== undefined) process.exitCode = 1;
    });
}

async function fetchReport(address: string, defaultPort: number): Promise<TimeReport> {
  const origin = /^https?:\/\//.test(address) ? address : `http://${formatAddress(parseAddress(address, defaultPort))}`;
  const response = await fetch(new URL('/truespan/v1/time', origin), { signal: AbortSignal.timeout(TIMEOUT_MS) }).catch(
    () => {
      throw new Error(`Nothing answers at ${origin}. Start "truespan dev", or add --daemon to ask a timemaster.`);
    },
  );
  const { data } = timeReportSchema.safeParse(await response.json().catch(() => undefined));
  if (!data) throw new Error(`${origin} did not answer with a time report (HTTP ${response.status}).`);
  return data;
}

export function formatReport({ mode, earliest, latest, epsilonMicros, reason, sources }: TimeReport): string {
  const summary =
    earliest === undefined || latest === undefined
      ? [['no bound', reason ?? '']]
      : [
          ['earliest', formatInstant(Number(earliest))],
          ['latest', formatInstant(Number(latest))],
          ['epsilon', formatDuration(epsilonMicros)],
        ];
  const head = alignColumns([['mode', mode], ...summary]);
  if (sources.length === 0) return head;
  return `${head}\n\n${alignColumns([['SOURCE', 'OFFSET', 'BOUND', 'VERDICT'], ...sources.map(sourceRow)])}`;
}

function sourceRow({ name, offsetMicros, boundMicros, verdict, detail }: SourceReport): string[] {
  const sign = offsetMicros !== undefined && offsetMicros > 0 ? '+' : '';
  const explained = detail === undefined ? verdict : `${verdict}: ${detail}`;
  return [name, sign + formatDuration(offsetMicros), formatDuration(boundMicros), explained];
}

function formatInstant(micros: number): string {
  const toMillis = new Date(Math.floor(micros / MICROS_PER_MS)).toISOString().slice(0, -1);
  return `${toMillis}${String(micros % MICROS_PER_MS).padStart(3, '0')}Z`;
}

function formatDuration(micros: number | undefined): string {
  if (micros === undefined) return '-';
  if (Math.abs(micros) >= MICROS_PER_SECOND) return `${(micros / MICROS_PER_SECOND).toFixed(3)} s`;
  return Math.abs(micros) >= MICROS_PER_MS ? `${(micros / MICROS_PER_MS).toFixed(2)} ms` : `${Math.round(micros)} µs`;
}

function alignColumns(rows: string[][]): string {
  const width = (column: number) => Math.max(...rows.map((row) => row[column]?.length ?? 0));
  const line = (row: string[]) => row.map((cell, column) => cell.padEnd(width(column))).join('  ');
  return rows.map((row) => line(row).trimEnd()).join('\n');
}
