/** `npm run bench [-- PART...]`. docs/performance.md has the parts, their methods and the settings. */
import { cleanUp } from '../support/command.js';
import { findEtcd, startEtcd } from './core/etcd.js';
import { cleanUpAtExit } from './core/host.js';
import { markdownTable } from './core/markdown.js';
import { memory } from './core/memory.js';
import { compareStores } from './core/one-row.js';
import { availability, pauses } from './core/outages.js';
import { findPostgres, startPostgres } from './core/postgres.js';
import { replication } from './core/replicas.js';
import { OUTPUT, type Row, RUN, readResults, saveResult } from './core/results.js';
import { scale } from './core/scale.js';
import { scan } from './core/scan.js';
import { startUp } from './core/start-up.js';
import { judgeTargets } from './core/targets.js';
import { startTruespan } from './core/truespan.js';
import { participants, transfers } from './core/two-phase.js';

/** Those that are asked for are measured together. */
const STORES = new Map([
  ['truespan', { start: startTruespan }],
  ['etcd', { start: startEtcd, find: findEtcd }],
  ['postgres', { start: startPostgres, find: findPostgres }],
]);

const SCENARIOS = new Map([
  ['transfer', transfers],
  ['scan', scan],
  ['kill', () => pauses('SIGKILL')],
  ['stop', () => pauses('SIGTERM')],
  ['memory', memory],
  ['replicas', replication],
  ['participants', participants],
  ['availability', availability],
  ['start', startUp],
  ['scale', scale],
]);

const PARTS = [...STORES.keys(), ...SCENARIOS.keys()];
/** It measures nothing, and shows the figures that are saved. */
const REPORT = 'report';

const show = (heading: string, rows: Row[]) => console.log(`\n### ${heading}\n\n${markdownTable(rows)}`);

/** `measure` gives the rows of each part. */
async function record(parts: string[], measure: () => Promise<Row[][]>) {
  const startedMs = performance.now();
  const rows = await measure();
  await cleanUp();
  for (const [i, part] of parts.entries()) saveResult(part, rows[i]);
  show(`${parts.join(', ')} (${Math.round((performance.now() - startedMs) / 1000)} s)`, rows.flat());
}

async function bench(asked: string[]) {
  const unknown = asked.find((name) => ![...PARTS, REPORT].includes(name));
  if (unknown) throw new Error(`There is no part "${unknown}". Choose from ${PARTS.join(', ')} and ${REPORT}.`);
  const stores = [...STORES.keys()].filter((name) => asked.includes(name));
  for (const name of stores) STORES.get(name).find?.();

  console.log(`${RUN.machine}, load ${RUN.load.toFixed(1)}. Figures and plots go to ${OUTPUT}.`);
  if (stores.length > 0) await record(stores, () => compareStores(stores.map((name) => STORES.get(name).start)));
  for (const [name, measure] of SCENARIOS) {
    if (asked.includes(name)) await record([name], async () => [await measure()]);
  }

  const results = readResults();
  if (asked.includes(REPORT)) for (const [part, { rows }] of Object.entries(results)) show(part, rows);
  (await import('./core/plots.js')).writePlots(results);
  show('Targets', judgeTargets(results));
}

cleanUpAtExit();
await bench(process.argv.length > 2 ? process.argv.slice(2) : PARTS).catch((error) => {
  console.error(error.message);
  process.exit(1);
});
