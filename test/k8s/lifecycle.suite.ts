/** One universe lives through everything, with transfers running. Each test leaves it settled on three servers. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Database } from '@google-cloud/spanner';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { BANK_SCHEMA, Bank } from '../support/bank.js';
import { IMAGES } from './cluster/cluster.js';
import { createNamespace, hasCondition } from './cluster/namespace.js';
import { countWrites } from './cluster/write-counter.js';
import { Installation, imageValues, OPERATOR, PATIENCE_MS } from './truespan/installation.js';
import { example, hasReason, manifest } from './truespan/manifests.js';
import { RunningUniverse } from './truespan/running-universe.js';

const PATIENTLY = { timeout: PATIENCE_MS };

let operator: Installation;
let universe: RunningUniverse;
let namespace: RunningUniverse['namespace'];
let bank: Bank;
let database: Database;
let token: string;
let readyAfterMs: number;

beforeAll(async () => {
  operator = await Installation.create();
  namespace = await createNamespace('lifecycle');
  universe = new RunningUniverse(namespace);
  const appliedMs = performance.now();
  await namespace.apply(example('universe.yaml'));
  await universe.settled();
  readyAfterMs = performance.now() - appliedMs;

  await universe.admin('POST', 'users/teller/grant', { role: 'admin', scope: 'projects/default/instances/default' });
  ({ token } = await universe.admin('POST', 'tokens', { user: 'teller', lifetimeSeconds: 86_400 }));
  const [created, operation] = await (await universe.instance(token)).createDatabase('bank', { schema: BANK_SCHEMA });
  await operation.promise();
  await created.close();
  database = await universe.database(token, 'bank');
  bank = await Bank.open(database);
}, 3 * PATIENCE_MS);

afterAll(async () => {
  await universe?.closeClients();
  await operator?.remove();
});

/** Transfers commit before and after `work`, and then the books balance. Returns the errors of those that failed. */
async function amidTransfers(work: () => Promise<unknown>) {
  const attempts = await bank.whileTransferring([database], async () => {
    await bank.commits(1);
    await work();
    const first = bank.attempts.length;
    await expect.poll(() => bank.attempts.slice(first).some(({ status }) => status === 'ok'), PATIENTLY).toBe(true);
  });
  await bank.audit(database);
  return attempts.flatMap(({ error }) => (error ? String(error) : []));
}

async function withoutFailure(work: () => Promise<unknown>) {
  expect(await amidTransfers(work)).toEqual([]);
}

const serversWithReplicas = async () => {
  const { groups } = await universe.admin('GET', 'status');
  return [...new Set(groups.flatMap(({ replicas }) => replicas.map(({ server }) => server)))].sort();
};
const holdsReplicas = async (name) => (await serversWithReplicas()).some((id) => id.startsWith(`${name}.`));
const claimOf = (server) => namespace.get('persistentvolumeclaim', `data-${server}`);

async function killAndAwait(...names: string[]) {
  const before = await Promise.all(names.map((name) => namespace.get('pod', name)));
  await namespace.killPods(...names);
  for (const { metadata } of before) {
    const isBack = (pod) => pod.metadata.uid !== metadata.uid && hasCondition('Ready')(pod);
    await namespace.waitFor('pod', metadata.name, isBack, PATIENCE_MS);
  }
  await universe.settled();
}

test("the README's Universe is Ready within a minute", () => {
  expect(readyAfterMs).toBeLessThan(60_000);
});

test('a killed pod comes back', () => amidTransfers(() => killAndAwait('prod-b-0')));

test('a Zone scales from 1 to 2 and back, though the operator is killed in the middle of the drain', () =>
  withoutFailure(async () => {
    await namespace.kubectl(['scale', 'zone', 'prod-a', '--replicas=2']);
    await universe.settled(4);
    await expect.poll(() => holdsReplicas('prod-a-1'), PATIENTLY).toBe(true);
    const [operatorPod, draining] = [await operator.podName(), universe.when(hasReason('Draining'))];
    await namespace.kubectl(['scale', 'zone', 'prod-a', '--replicas=1']);
    await draining;
    await operator.home.killPods(operatorPod);
    await universe.settled();
    expect(await holdsReplicas('prod-a-1')).toBe(false);
    expect((await claimOf('prod-a-1')).metadata.annotations).toHaveProperty(['truespan.dev/retired']);
  }));

test('a Zone is added, a Directory moves a table into it, and both are removed', () =>
  withoutFailure(async () => {
    await namespace.apply(example('separate-zone.yaml'));
    await universe.settled(4);
    const placement = { zones: ['b', 'c', 'd'], leaderZones: ['d'] };
    await namespace.apply(
      manifest('Directory', 'savings', { universe: 'prod', database: 'bank', table: 'Savings', placement }),
    );
    const { status } = await namespace.waitFor('directory', 'savings', hasCondition('Ready'), PATIENCE_MS);
    expect(status).toMatchObject({ ...placement, progress: '100%', bytes: expect.any(Number) });
    const located = await universe.admin('GET', 'locate?database=bank&table=Savings&key=[1]');
    expect(located).toMatchObject({ zones: placement.zones, leaderZone: 'd' });
    const { zones } = await universe.admin('GET', 'zones');
    expect(zones.find(({ name }) => name === 'd').labels).toEqual({ disks: 'fast' });

    await namespace.kubectl(['delete', 'directory/savings', 'zone/d']);
    await universe.settled();
    expect(await holdsReplicas('prod-d-0')).toBe(false);
    expect(await universe.admin('GET', 'directories')).toEqual({ directories: [] });
    expect(await namespace.get('statefulset', 'prod-d')).toBeUndefined();
  }));

test('a new image and setting roll out, past volumes that cannot grow', () =>
  withoutFailure(async () => {
    await universe.change({ image: IMAGES.next, podAnnotations: { changed: 'yes' }, storage: { size: '20Gi' } });
    expect(await universe.settled()).toSatisfy(hasReason('NotExpandable', 'VolumesSized'));
    const running = (await universe.pods()).map(({ metadata, spec }) => [
      spec.containers[0].image,
      metadata.annotations.changed,
    ]);
    expect(running).toEqual(Array(3).fill([IMAGES.next, 'yes']));
  }));

test('a broken image halts at its first pod, and reverting it restarts no other', () =>
  withoutFailure(async () => {
    const [{ status }, [, ...others]] = [await universe.settled(), await universe.podIds()];
    await universe.change({ image: IMAGES.missing });
    await universe.when(hasReason('RolloutHalted'));
    await bank.commits(3);
    await universe.change({ image: status.image });
    await universe.settled();
    expect((await universe.podIds()).slice(1)).toEqual(others);
  }));

test('the certificate authority is replaced with no restart', async () => {
  const [pods, { authorities }] = [await universe.podIds(), await universe.adminLogin()];
  await withoutFailure(async () => {
    await universe.change({ security: { authorityGeneration: 2 } });
    await universe.when(hasReason('RotatingAuthority', 'Secure'));
  });
  await universe.closeClients();
  database = await universe.database(token, 'bank');
  await withoutFailure(async () => {
    await universe.change({ security: { authorityOverlap: '0s' } });
    await universe.when(hasReason('CertificatesValid', 'Secure'));
  });
  expect((await universe.adminLogin()).authorities).not.toContain(authorities);
  expect(await universe.podIds()).toEqual(pods);
});

test("the backup schedule's job backs up the database", () =>
  withoutFailure(async () => {
    const spec = { accessModes: ['ReadWriteOnce'], resources: { requests: { storage: '1Gi' } } };
    await namespace.apply({ apiVersion: 'v1', kind: 'PersistentVolumeClaim', metadata: { name: 'backups' }, spec });
    await universe.change({ backup: { schedule: '@monthly', retention: '30d', claimName: 'backups' } });
    await namespace.waitFor('cronjob', 'prod-backup');
    await namespace.kubectl(['create', 'job', 'now', '--from=cronjob/prod-backup']);
    await namespace.waitFor('job', 'now', hasCondition('Complete'), PATIENCE_MS);
    const [pod] = await namespace.list('pods', 'job-name=now');
    expect(await namespace.logs(pod.metadata.name)).toMatch('/backups/default/default/bank/');
    await universe.change({ backup: null });
    await expect.poll(() => namespace.list('cronjobs,jobs')).toEqual([]);
  }));

test('a deleted volume is replaced by a new member', () =>
  amidTransfers(async () => {
    const lost = (await serversWithReplicas()).find((id) => id.startsWith('prod-c-0.'));
    await namespace.loseVolumes('prod-c-0');
    await expect.poll(serversWithReplicas, PATIENTLY).not.toContain(lost);
    await universe.settled();
    expect(await serversWithReplicas()).toHaveLength(3);
  }));

test('it comes back from every pod being down at once', () =>
  amidTransfers(() => killAndAwait('prod-a-0', 'prod-b-0', 'prod-c-0')));

test('hazard: once settled it causes no API write in a minute, even across an upgrade of the operator', async () => {
  await universe.change({ image: null, placement: { resources: { requests: { cpu: '0.05' } } } });
  await universe.settled();
  const pods = await universe.podIds();
  await operator.upgrade(imageValues(IMAGES.next));
  const countPasses = async () => (await operator.metrics())('operator_reconciles_total');
  await expect.poll(countPasses, PATIENTLY).toBeGreaterThan(1);
  const writes = await countWrites(operator.home.name, OPERATOR);
  const passes = await countPasses();
  await sleep(60_000);
  expect(await writes()).toBe(0);
  expect((await countPasses()) - passes).toSatisfy((count) => count > 0 && count < 10);
  expect(await universe.podIds()).toEqual(pods);
});

test('deleting the Universe keeps its volumes, and its chart then finds the data', async () => {
  await universe.closeClients();
  await namespace.kubectl(['delete', 'universe', 'prod']);
  await expect.poll(() => namespace.list('pods,services,zones', 'truespan.dev/universe'), PATIENTLY).toEqual([]);
  await namespace.helm(['install', 'prod', 'charts/truespan-universe', `--set=spec.image=${IMAGES.current}`]);
  await universe.settled();
  await namespace.helm(['test', 'prod']);
  await bank.audit(await universe.database(token, 'bank'));
});

test('no key or token reaches a log, an Event or a status', async () => {
  const secrets = await namespace.list('secrets', 'truespan.dev/universe');
  const published = [
    await operator.home.logs(await operator.podName()),
    await namespace.logs('prod-a-0'),
    JSON.stringify(await namespace.list('events,universes,zones')),
  ].join();
  expect(secrets).toHaveLength(4);
  const keys = secrets.flatMap(({ data }) => [data['tls.key'], atob(data['tls.key']).split('\n')[2]]);
  expect([token, ...keys].filter((secret) => published.includes(secret))).toEqual([]);
});
