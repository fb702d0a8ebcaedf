import { figure } from './markdown.js';
import { median, sum } from './measure.js';
import type { Results, Row } from './results.js';

interface Target {
  readonly work: string;
  readonly target: string;
  /** They must have been measured in one run, and at full size. `judge` gets their rows in this order. */
  readonly parts: readonly string[];
  judge(...rows: Row[][]): [measured: string, met: boolean];
}

const againstEtcd = (
  work: string,
  clients: number,
  field: string,
  unit: string,
  meets: (ratio: number) => boolean,
) => ({
  parts: ['truespan', 'etcd'],
  judge(...stores: Row[][]) {
    const [own, etcd] = stores.map((rows) => rows.find((row) => row.work === work && row.clients === clients)[field]);
    return [`${figure(own / etcd)}×: ${figure(own)} ${unit} against ${figure(etcd)}`, meets(own / etcd)];
  },
});

const longestPauseMs = (rows: Row[]) => Math.max(...rows.map(({ pauseMs }) => pauseMs));

const TARGETS: Target[] = [
  {
    work: 'One-row Commit, 32 clients',
    target: "at least 1× etcd's Put rate",
    ...againstEtcd('write', 32, 'perSecond', 'a second', (ratio) => ratio >= 1),
  },
  {
    work: 'Strong one-row ExecuteSql, 32 clients',
    target: "at least 1× etcd's linearizable Range rate",
    ...againstEtcd('read', 32, 'perSecond', 'a second', (ratio) => ratio >= 1),
  },
  {
    work: 'One-row Commit, 1 client, median',
    target: "at most 1.25× etcd's",
    ...againstEtcd('write', 1, 'medianMs', 'ms', (ratio) => ratio <= 1.25),
  },
  {
    work: 'Transfer across two groups, 1 client',
    target: 'at most 2× a transfer inside one',
    parts: ['transfer'],
    judge: ([{ medianMs: inside }, { medianMs: across }]) => [
      `${figure(across / inside)}×: ${figure(across)} ms against ${figure(inside)}`,
      across <= 2 * inside,
    ],
  },
  {
    work: 'Scan of 1,000,000 rows',
    target: 'at least 150,000 rows a second',
    parts: ['scan'],
    judge(rows) {
      const rate = median(rows.map(({ rowsPerSecond }) => rowsPerSecond));
      return [`${figure(rate)} rows a second`, rate >= 150_000];
    },
  },
  {
    work: "Commits resume after a leader's kill -9",
    target: 'within 3 s',
    parts: ['kill'],
    judge: (rows) => [`${figure(longestPauseMs(rows) / 1000)} s`, longestPauseMs(rows) <= 3000],
  },
  {
    work: 'Pause at a graceful stop',
    target: 'under 200 ms, no failed transaction',
    parts: ['stop'],
    judge(rows) {
      const [failed, aborted] = ['failed', 'aborted'].map((count) => sum(rows.map((row) => row[count])));
      const pauseMs = longestPauseMs(rows);
      return [`${figure(pauseMs)} ms, ${failed} failed, ${aborted} aborted and retried`, pauseMs < 200 && failed === 0];
    },
  },
  {
    work: 'Spanserver memory with 10 times the data',
    target: 'at most 1.5×',
    parts: ['memory'],
    judge: ([{ peakMegabytes: less }, { peakMegabytes: more }]) => [
      `${figure(more / less)}×: ${more} MB against ${less}`,
      more <= 1.5 * less,
    ],
  },
];

export function judgeTargets(results: Results): Row[] {
  return TARGETS.map(({ work, target, parts, judge }) => {
    const found = parts.map((part) => results[part]);
    if (!found.every((result) => result && result.run.startedAt === found[0].run.startedAt)) {
      return { work, target, measured: `needs a run of ${parts.join(' with ')}`, verdict: 'none' };
    }
    const [measured, met] = judge(...found.map(({ rows }) => rows));
    const verdict = met ? 'met' : 'missed';
    return { work, target, measured, verdict: found[0].run.size < 1 ? 'none at this size' : verdict };
  });
}
