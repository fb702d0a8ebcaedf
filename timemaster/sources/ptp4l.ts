/** Asks ptp4l, through linuxptp's `pmc`, whether the hardware clock still follows a grandmaster. */
import { execFile } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import type { NoBound } from '../truetime.js';

export interface Ptp4lState {
  /** When the last Sync message arrived, on the hardware clock. */
  readonly syncedMicros: number;
  readonly errorMicros: number;
  readonly announcesLeap: boolean;
  readonly taiOffsetSeconds: number | undefined;
}

const DATA_SETS = ['TIME_STATUS_NP', 'PARENT_DATA_SET', 'TIME_PROPERTIES_DATA_SET', 'CURRENT_DATA_SET'];
const PMC_TIMEOUT_MS = 900;
const CLOCK_CLASS = { locked: 6, holdover: 7 };

/** IEEE 1588's codes for a grandmaster's accuracy, from 0x20 up. */
const ACCURACY_MICROS = [0.025, 0.1, 0.25, 1, 2.5, 10, 25, 100, 250, 1e3, 2.5e3, 1e4, 2.5e4, 1e5, 2.5e5, 1e6, 1e7];
const FIRST_ACCURACY_CODE = 0x20;
const UNKNOWN_ACCURACY_CODE = 0xfe;

export async function queryPtp4l(socketPath: string, domain: number): Promise<Ptp4lState | NoBound> {
  const ownSocket = join(tmpdir(), `pmc-${randomUUID()}`);
  const options = ['-u', '-b', '0', '-d', String(domain), '-s', socketPath, '-i', ownSocket];
  try {
    const commands = DATA_SETS.map((name) => `GET ${name}`);
    const { stdout } = await promisify(execFile)('pmc', [...options, ...commands], { timeout: PMC_TIMEOUT_MS });
    return parsePmcOutput(stdout);
  } catch (error) {
    const isMissing = error instanceof Error && 'code' in error && error.code === 'ENOENT';
    return { reason: isMissing ? "linuxptp's pmc is not installed" : `pmc could not ask ptp4l at ${socketPath}` };
  } finally {
    await rm(ownSocket, { force: true });
  }
}

export function parsePmcOutput(output: string): Ptp4lState | NoBound {
  const fields = new Map([...output.matchAll(/^\s+(\S+) +(\S+)$/gm)].map(([, name, value]) => [name, value]));
  const number = (name: string) => Number(fields.get(name));
  const required = ['master_offset', 'ingress_time', 'gm.ClockClass', 'ptpTimescale', 'meanPathDelay'];
  if (required.some((name) => Number.isNaN(number(name)))) return { reason: 'ptp4l does not answer' };
  if (fields.get('gmPresent') !== 'true') return { reason: 'ptp4l has no grandmaster' };
  const clockClass = number('gm.ClockClass');
  if (clockClass !== CLOCK_CLASS.locked && clockClass !== CLOCK_CLASS.holdover) {
    return { reason: `the grandmaster has no reference (clock class ${clockClass})` };
  }
  if (number('ptpTimescale') !== 1) return { reason: 'the grandmaster keeps an arbitrary timescale' };
  const accuracyMicros = accuracyOf(number('gm.ClockAccuracy'), clockClass);
  if (accuracyMicros === undefined) return { reason: 'the grandmaster does not bound its own error' };
  return {
    syncedMicros: number('ingress_time') / 1_000,
    // ptp4l assumes that the path is symmetric, which can be wrong by the whole of its mean delay.
    errorMicros: accuracyMicros + (Math.abs(number('master_offset')) + Math.abs(number('meanPathDelay'))) / 1_000,
    announcesLeap: number('leap61') === 1 || number('leap59') === 1,
    taiOffsetSeconds: number('currentUtcOffsetValid') === 1 ? number('currentUtcOffset') : undefined,
  };
}

/** A locked grandmaster that names no accuracy is left to the error that the source is configured with. */
function accuracyOf(code: number, clockClass: number): number | undefined {
  if (code === UNKNOWN_ACCURACY_CODE) return clockClass === CLOCK_CLASS.locked ? 0 : undefined;
  return ACCURACY_MICROS[Math.max(0, code - FIRST_ACCURACY_CODE)];
}
