import { Command } from 'commander';
import { DEFAULT_TIME_HTTP_PORT } from '../../timemaster/reference/protocol.js';
import type { SourceReport, TimeReport } from '../../timemaster/report.js';
import { MICROS_PER_MS, MICROS_PER_SECOND } from '../../timemaster/timestamp.js';
import { type ConnectionFlags, connect, withConnectionOptions } from '../connection.js';
import { plainTable } from '../table.js';

/** A server with no bound sends its report under this HTTP status. */
const NO_BOUND_STATUS = 503;

export function timeCommand(): Command {
  return withConnectionOptions(new Command('time'))
    .description("show TrueTime's interval and each source's offset, bound and verdict; exits 1 if there is no bound")
    .option('--json', 'print JSON')
    .addHelpText('after', `\nTo ask this node's timemaster:\n  truespan time --address ${DEFAULT_TIME_HTTP_PORT}`)
    .action(async (flags: ConnectionFlags & { json?: true }) => {
      const client = await connect(flags);
      const report = await client.get<TimeReport>('/truespan/v1/time', { alsoAccept: NO_BOUND_STATUS });
      console.log(flags.json ? JSON.stringify(report, undefined, 2) : formatReport(report));
      if (report.reason !== undefined) process.exitCode = 1;
    });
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
  const head = plainTable([['mode', mode], ...summary]);
  if (sources.length === 0) return head;
  return `${head}\n\n${plainTable([['SOURCE', 'OFFSET', 'BOUND', 'VERDICT'], ...sources.map(sourceRow)])}`;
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
