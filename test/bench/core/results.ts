/** The file of figures, from which the tables and the plots are made. */
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus, loadavg } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { SECONDS, SIZE } from './settings.js';

export const OUTPUT = process.env.BENCH_OUTPUT ?? fileURLToPath(new URL('../../../docs/plots', import.meta.url));
const FILE = join(OUTPUT, 'results.json');

export const RUN = {
  startedAt: new Date().toISOString(),
  machine: `${availableParallelism()} cores of ${cpus()[0].model}, Node ${process.version}`,
  load: loadavg()[0],
  seconds: SECONDS,
  size: SIZE,
};

export type Row = Record<string, string | number | number[]>;

/** By part. */
export type Results = Record<string, { readonly run: typeof RUN; readonly rows: Row[] }>;

export const readResults = (): Results => (existsSync(FILE) ? JSON.parse(readFileSync(FILE, 'utf8')) : {});

const shortened = (_: string, value: unknown) =>
  typeof value === 'number' && !Number.isInteger(value) ? Number(value.toFixed(3)) : value;

/** Leaves the figures of other parts as they are. */
export function saveResult(part: string, rows: Row[]) {
  const text = JSON.stringify({ ...readResults(), [part]: { run: RUN, rows } }, shortened, 2);
  mkdirSync(OUTPUT, { recursive: true });
  writeFileSync(FILE, `${text.replace(/\[[\d\s,]+\]/g, (numbers) => numbers.replace(/\s/g, ''))}\n`);
}
