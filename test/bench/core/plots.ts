import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { drawChart, type Panel } from './chart.js';
import { CLIENTS } from './one-row.js';
import { TIMELINE_MS } from './outages.js';
import { OUTPUT, type Results, type Row } from './results.js';

/** A line for each field of `names`. */
const linesOfFields = (rows: Row[], x: string, names: Record<string, string>) =>
  new Map(Object.entries(names).map(([field, name]) => [name, rows.map((row) => [row[x], row[field]])]));

function byReplicas(rows: Row[], clients: number, field: string) {
  const pointsOf = (work: string) =>
    rows.filter((row) => row.work === work && row.clients === clients).map((row) => [row.replicas, row[field]]);
  return { xTitle: 'replicas', lines: new Map(rows.map(({ work }) => [work, pointsOf(work)])) };
}

function overTime(rows: Row[], work: string): Panel {
  const pointsOf = ({ cumulative }: Row) => cumulative.map((done, step) => [(step * TIMELINE_MS.step) / 1000, done]);
  return {
    title: `Cumulative ${work}`,
    xTitle: `seconds, with a server lost at ${TIMELINE_MS.loss / 1000}`,
    yTitle: 'completed',
    lines: new Map(rows.filter((row) => row.work === work).map((row) => [row.lost, pointsOf(row)])),
  };
}

const byServers = (rows: Row[], title: string, yTitle: string, names: Record<string, string>): Panel => ({
  title,
  xTitle: 'servers',
  yTitle,
  lines: linesOfFields(rows, 'servers', names),
});

/** By part. */
const PLOTS: Record<string, (rows: Row[]) => Panel[]> = {
  replicas: (rows) => [
    { title: 'Latency, 1 client', yTitle: 'median, ms', ...byReplicas(rows, 1, 'medianMs') },
    { title: `Throughput, ${CLIENTS} clients`, yTitle: 'a second', ...byReplicas(rows, CLIENTS, 'perSecond') },
  ],
  participants: (rows) => [
    {
      title: 'Latency of two-phase commit',
      xTitle: 'groups',
      yTitle: 'ms',
      lines: linesOfFields(rows, 'groups', { meanMs: 'mean', p99Ms: '99th percentile' }),
    },
  ],
  availability: (rows) => [...new Set(rows.map(({ work }) => work))].map((work) => overTime(rows, work)),
  scale: (rows) => [
    byServers(rows, 'Messages per commit', 'messages', {
      messagesPerWrite: 'one row',
      messagesPerTransfer: 'transfer, two groups',
    }),
    byServers(rows, 'Load on the root group', 'requests a second', {
      rootRequestsFromServers: 'from servers',
      rootRequestsFromDriver: 'from the driver',
    }),
    byServers(rows, 'Background, each server', 'messages a second', {
      gossip: 'gossip',
      heartbeats: 'heartbeats',
      reports: 'reports',
    }),
  ],
};

export function writePlots(results: Results) {
  for (const [part, panelsOf] of Object.entries(PLOTS)) {
    if (results[part]) writeFileSync(join(OUTPUT, `${part}.svg`), `${drawChart(panelsOf(results[part].rows))}\n`);
  }
}
