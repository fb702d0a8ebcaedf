/** Debian's Prometheus scrapes every kind of process, over TLS where the chart's PodMonitor would. */
import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { findTool } from '../clocks/tools.js';
import { MountedSecret, UNIVERSE } from '../security/authority.js';
import { httpsClient, SecureUniverse } from '../security/secure-universe.js';
import { cleanUp, RunningCommand, temporaryFolder, truespan, until } from '../support/command.js';
import { freeAddress, startPrometheus } from './prometheus.js';
import { ALERTS, DASHBOARD_FILES, FOLDER } from './shipped.js';

const promtool = (args: string[], input?: string) => {
  const { status, stdout, stderr } = spawnSync(findTool('promtool', 'prometheus'), args, { input, encoding: 'utf8' });
  return { status, output: (stdout + stderr).trim() };
};
const selectorsIn = (query: string) => query.match(/\b(?:up|truespan_\w+)\b(?:\{[^}]*\})?/g) ?? [];
const alertQuery = (name: string) => ALERTS.find(({ alert }) => alert === name).expr;

const universe = new SecureUniverse();
/** The operator serves its metrics even while Kubernetes refuses it. */
const apiServer = createServer((_request, response) => response.writeHead(503).end());
let prometheus: Awaited<ReturnType<typeof startPrometheus>>;
let operatorAddress: string;
let monitor: MountedSecret;

const holds = async (condition: string) => (await prometheus.values(condition)).length > 0;

async function startOperator() {
  await once(apiServer.listen(0, '127.0.0.1'), 'listening');
  const cluster = { server: `http://127.0.0.1:${apiServer.address().port}`, 'insecure-skip-tls-verify': true };
  const KUBECONFIG = join(temporaryFolder(), 'config');
  const contexts = [{ name: 'test', context: { cluster: 'test', user: 'test' } }];
  const config = { clusters: [{ name: 'test', cluster }], users: [{ name: 'test' }], contexts };
  writeFileSync(KUBECONFIG, JSON.stringify({ ...config, 'current-context': 'test' }));
  operatorAddress = await freeAddress();
  const flags = ['--default-image', 'truespan', '--http-port', operatorAddress.split(':')[1]];
  new RunningCommand(['operator', ...flags], { env: { KUBECONFIG } });
}

function prometheusConfig() {
  const target =
    (component) =>
    ({ http, name }) => ({
      targets: [http],
      labels: { namespace: 'shop', universe: UNIVERSE, component, instance: name },
    });
  const [ca_file, cert_file, key_file] = ['ca.crt', 'tls.crt', 'tls.key'].map((name) => join(monitor.folder, name));
  const { servers, placement, timemaster } = universe;
  const members = [
    ...servers.map(target('spanserver')),
    target('placement')(placement),
    target('timemaster')(timemaster),
  ];
  const tls_config = { ca_file, cert_file, key_file, server_name: 'localhost' };
  return {
    global: { scrape_interval: '2s', evaluation_interval: '2s' },
    rule_files: [`${FOLDER}/alerts.yaml`],
    scrape_configs: [
      { job_name: 'universe', scheme: 'https', tls_config, static_configs: members },
      { job_name: 'operator', static_configs: [{ targets: [operatorAddress] }] },
    ],
  };
}

/** Transactions that fight over one row, a Directory that moves it, one that cannot be met, a backup and a failed login. */
async function applyLoad() {
  const { admin } = universe;
  const database = await universe.createDatabase('bank', ['CREATE TABLE T (Id INT64, N INT64) PRIMARY KEY (Id)']);
  const increment = async () => {
    const session = `/v1/${(await admin.post(`/v1/${database}/sessions`, {})).name}`;
    const sql = 'INSERT OR UPDATE T (Id, N) SELECT 1, COUNT(*) FROM T';
    const { metadata } = await admin.post(`${session}:executeSql`, { sql, transaction: { begin: { readWrite: {} } } });
    await admin.post(`${session}:commit`, { transactionId: metadata.transaction.id });
  };
  await until('commits, lock waits and wounds', async () => {
    await Promise.allSettled(Array.from({ length: 6 }, increment));
    const totals = ['commit_wait_seconds_count', 'lock_wait_seconds_count', 'wounds_total'];
    return holds(totals.map((name) => `sum(truespan_${name}) > 0`).join(' and '));
  });
  for (const [name, keyPrefix, zones] of [
    ['met', [1], ['a', 'b', 'c']],
    ['unmeetable', [2], ['x', 'y', 'z']],
  ]) {
    const spec = { database: 'bank', table: 'T', keyPrefix, placement: { zones } };
    const manifest = { apiVersion: 'truespan.dev/v1alpha1', kind: 'Directory', metadata: { name }, spec };
    await admin.call('PUT', `/truespan/v1/directories/${name}`, manifest);
  }
  const login = ['--address', universe.servers[0].http, '--tls-dir', new MountedSecret(universe.adminLogin).folder];
  expect(await truespan(['backup', 'bank', '--to', temporaryFolder(), ...login])).toMatchObject({ code: 0 });
  const stranger = httpsClient(universe.servers[0], { authorities: universe.authority.certificate });
  await expect(stranger.get('/metrics')).rejects.toThrow('Log in');
  await until('the rows to move', () => holds('truespan_placement_directories{phase="Ready"}'), 120_000);
}

beforeAll(async () => {
  await Promise.all([universe.start(), startOperator()]);
  monitor = new MountedSecret(await universe.authority.login('monitor', 'prometheus'));
  prometheus = await startPrometheus(prometheusConfig());
  await until('every target to be up', () => holds(`sum(up) == ${universe.members.length + 1}`));
  await applyLoad();
}, 240_000);

afterAll(async () => {
  await prometheus?.stop();
  await cleanUp();
  apiServer.close();
});

test("the alerts pass promtool's tests", () => {
  expect(promtool(['test', 'rules', `${FOLDER}/alerts.test.yaml`])).toMatchObject({ status: 0 });
});

test("every process's metrics pass promtool, are documented, and have only bounded labels", async () => {
  const pages = await Promise.all([
    ...universe.members.map((member) => text(httpsClient(member, monitor.login).stream('GET', '/metrics'))),
    fetch(`http://${operatorAddress}/metrics`).then((response) => response.text()),
  ]);
  const manual = readFileSync('docs/monitoring.md', 'utf8');
  const bounded = [
    'le',
    'method',
    'code',
    'kind',
    'outcome',
    'phase',
    'health',
    'certificate',
    'source',
    'verdict',
    'result',
  ];
  for (const page of pages) {
    expect(promtool(['check', 'metrics'], page)).toEqual({ status: 0, output: '' });
    expect(page).toMatch(/^truespan_process_cpu_seconds_total (?!0$)/m);
    expect(page).toMatch(/^truespan_event_loop_lag_seconds_count [1-9]/m);
    const names = [...page.matchAll(/^# TYPE (?:truespan_)?(\S+)/gm)].map(([, name]) => name);
    expect(names.filter((name) => !manual.includes(`\`${name}\``))).toEqual([]);
    const labels = [...page.matchAll(/[{,](\w+)="/g)].map(([, label]) => label);
    expect(labels.filter((label) => !bounded.includes(label))).toEqual([]);
  }
});

test.each(Object.keys(DASHBOARD_FILES))('every query of %s gives series', async (uid) => {
  for (const { expr } of DASHBOARD_FILES[uid].panels.flatMap(({ targets }) => targets)) {
    const query = expr
      .replaceAll('$namespace', 'shop')
      .replaceAll('$universe', UNIVERSE)
      .replaceAll('$__rate_interval', '5m');
    await expect.poll(() => prometheus.values(query), { message: query }).not.toEqual([]);
  }
});

test('every alert runs, and every series of ours that it reads exists', async () => {
  for (const { expr } of ALERTS) {
    await prometheus.values(expr);
    for (const selector of selectorsIn(expr)) expect(await prometheus.values(selector), selector).not.toEqual([]);
  }
  // The one whose series are kube-state-metrics'.
  expect(ALERTS.filter(({ expr }) => selectorsIn(expr).length === 0)).toMatchObject([
    { alert: 'TruespanBackupFailing' },
  ]);
  const health = async () =>
    (await prometheus.ask('rules')).groups.flatMap(({ rules }) => rules.map((rule) => rule.health));
  await expect.poll(health).toEqual(ALERTS.map(() => 'ok'));
});

test('the gauges are true of a healthy universe', async () => {
  const { groups } = await universe.admin.get('/truespan/v1/status');
  await expect.poll(() => prometheus.values('sum(truespan_led_groups)')).toEqual([groups.length]);
  await expect.poll(() => prometheus.values('sum(truespan_replicas)')).toEqual([3 * groups.length]);
  await expect.poll(() => prometheus.values('count(truespan_safe_time_lag_seconds < 5)')).toEqual([3]);
  await expect.poll(() => prometheus.values('count(truespan_storage_used_bytes > 0)')).toEqual([3]);
  for (const alert of ['TruespanGroupsWithoutLeader', 'TruespanGroupsUnderReplicated', 'TruespanNoPlacementDriver']) {
    await expect.poll(() => prometheus.values(alertQuery(alert))).toEqual([]);
  }
});

test('the conditions of the alerts come true as servers die, with no quorum left to report it', async () => {
  const [groups] = await prometheus.values('sum(truespan_led_groups)');
  await universe.servers[2].command.stop('SIGKILL');
  await expect.poll(() => prometheus.values(alertQuery('TruespanGroupsUnderReplicated'))).toEqual([groups]);
  await expect.poll(() => prometheus.values(alertQuery('TruespanProcessDown'))).toEqual([0]);
  await universe.servers[1].command.stop('SIGKILL');
  await expect.poll(() => prometheus.values(alertQuery('TruespanGroupsWithoutLeader'))).toEqual([groups]);
  await expect.poll(() => prometheus.values(alertQuery('TruespanNoPlacementDriver'))).toHaveLength(1);
});

test('a process that has no terminal logs nothing but JSON', () => {
  for (const { command } of universe.members) {
    expect(command.stdout).toBe('');
    for (const line of command.stderr.trim().split('\n')) {
      expect(Object.keys(JSON.parse(line))).toEqual(expect.arrayContaining(['level', 'time', 'msg']));
    }
  }
});
