/** What the API server and the operator make of custom resources. Few of these need a universe to run. */
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { helm, IMAGES, kubectl, STAND_IN_FOLDER } from './cluster/cluster.js';
import { createNamespace, hasCondition, type Namespace } from './cluster/namespace.js';
import { CHART, CRDS, Installation, imageValues, OPERATOR, PATIENCE_MS } from './truespan/installation.js';
import { conditionOf, example, hasReason, manifest, mergePatch } from './truespan/manifests.js';
import { NTP_SOURCE, ntpServer, outsideSecrets } from './truespan/neighbours.js';

const PATIENTLY = { timeout: PATIENCE_MS };
const ONE_ZONE = { zones: [{ name: 'a' }] };
const POLICY = { universe: 'prod', database: 'shop', table: 'Customers', placement: {} };

let operator: Installation;
/** Its pods are not run. */
let idle: Namespace;

beforeAll(async () => {
  operator = await Installation.create();
  idle = await createNamespace('resources', { runPods: false });
  await idle.apply([
    manifest('Universe', 'prod', { zones: [{ name: 'a', storage: { size: '20Gi' } }, { name: 'b' }, { name: 'c' }] }),
    manifest('Zone', 'd', { universe: 'prod', storage: { size: '20Gi' } }),
    manifest('Directory', 'policy', { ...POLICY, keyPrefix: ['eu', 7, true, null] }),
  ]);
});

afterAll(() => operator?.remove());

describe('the API server refuses, naming the field,', () => {
  const placed = (placement) => manifest('Directory', 'bad', { ...POLICY, placement });

  test.each([
    ['a mistyped field', manifest('Universe', 'bad', { storage: { sise: '1Gi' } }), 'spec.storage.sise'],
    ['zero replicas in a Zone', manifest('Zone', 'bad', { universe: 'prod', replicas: 0 }), 'spec.replicas'],
    [
      'zero replicas in a list',
      manifest('Universe', 'bad', { zones: [{ name: 'a', replicas: 0 }] }),
      'zones[0].replicas',
    ],
    ['zero replicas in a placement', placed({ replicas: 0 }), 'spec.placement.replicas'],
    ['a leader zone outside the zones', placed({ zones: ['a'], leaderZones: ['b'] }), 'spec.placement.leaderZones'],
    ['a witness that would lead', placed({ witnessZones: ['a'], leaderZones: ['a'] }), 'spec.placement.leaderZones'],
    ['a zone listed twice', manifest('Universe', 'bad', { zones: [{ name: 'a' }, { name: 'a' }] }), 'spec.zones[1]'],
    [
      'reference time with no source',
      manifest('Universe', 'bad', { time: { mode: 'reference' } }),
      'spec.time.sources',
    ],
    ['a name too long for its pods', manifest('Universe', 'a'.repeat(26), {}), 'metadata.name'],
  ])('%s', async (_, bad, field) => {
    await expect(idle.apply(bad)).rejects.toThrow(field);
  });

  test.each([
    ['a shrunk volume', 'universe/prod', { storage: { size: '9Gi' } }, 'spec.storage.size'],
    ["a Zone's shrunk volume", 'zone/d', { storage: { size: '20G' } }, 'spec.storage.size'],
    ['one in a list', 'universe/prod', { zones: [{ name: 'a', storage: { size: '1Gi' } }] }, 'zones[0].storage.size'],
    ["a Zone's changed universe", 'zone/d', { universe: 'other' }, 'spec.universe'],
    ["a Directory's changed universe", 'directory/policy', { universe: 'other' }, 'spec.universe'],
    ['a changed time mode', 'universe/prod', { time: { mode: 'reference', sources: ['gpsd'] } }, 'spec.time.mode'],
    ['security turned off', 'universe/prod', { security: { enabled: false } }, 'spec.security.enabled'],
  ])('%s', async (_, object, change, field) => {
    await expect(idle.kubectl(mergePatch(object, change))).rejects.toThrow(field);
  });
});

test('it takes every example, keeps key values as they are, and explains the fields', async () => {
  const files = readdirSync('examples').filter((name) => name.endsWith('.yaml'));
  const manifests = files.flatMap((name) => parseAllDocuments(example(name)).map((document) => document.toJS()));
  const own = manifests.filter(({ apiVersion }) => apiVersion.startsWith('truespan.dev/'));
  await operator.home.kubectl(['create', '--dry-run=server', '--filename=-'], own);
  expect((await idle.get('directory', 'policy')).spec.keyPrefix).toEqual(['eu', 7, true, null]);
  await expect.poll(() => kubectl(['explain', 'universe.spec.storage.whenDeleted']).catch(String)).toMatch('volumes');
});

test('the charts refuse a mistyped value', async () => {
  await expect(helm(['template', 'charts/truespan-operator', '--set=replica=2'])).rejects.toThrow('replica');
  await expect(helm(['template', 'charts/truespan-universe', '--set=spec.storage.sise=1Gi'])).rejects.toThrow('sise');
});

test("the operator passes its chart's test, and may neither make pods nor grant rights", async () => {
  await operator.home.helm(['test', OPERATOR]);
  const account = `--as=system:serviceaccount:${operator.home.name}:${OPERATOR}`;
  for (const resource of ['pods', 'rolebindings']) {
    await expect(idle.kubectl(['auth', 'can-i', 'create', resource, account])).rejects.toThrow(/no\s*$/);
  }
});

test('drift is repaired, but not while the Universe is paused', async () => {
  const stateOf = async () => [
    (await idle.get('service', 'prod-peers'))?.spec.clusterIP,
    (await idle.get('statefulset', 'prod-b'))?.spec.template.spec.containers[0].image,
  ];
  await expect.poll(stateOf, PATIENTLY).toEqual(['None', IMAGES.current]);
  await idle.kubectl(mergePatch('universe/prod', { paused: true }));
  await idle.waitFor('universe', 'prod', hasReason('Paused'));
  await idle.kubectl(['delete', 'service', 'prod-peers']);
  await idle.kubectl(['set', 'image', 'statefulset/prod-b', 'spanserver=other']);
  await idle.kubectl(mergePatch('universe/prod', { logLevel: 'warn' }));
  await idle.waitFor('universe', 'prod', hasReason('Paused'));
  expect(await stateOf()).toEqual([undefined, 'other']);
  await idle.kubectl(mergePatch('universe/prod', { paused: false }));
  await expect.poll(stateOf, PATIENTLY).toEqual(['None', IMAGES.current]);
});

test("a broken Universe says why, takes over nobody's object, and holds up no other", async () => {
  await idle.kubectl(['create', 'service', 'clusterip', 'taken', '--tcp=80']);
  await idle.apply([
    manifest('Universe', 'taken', ONE_ZONE),
    manifest('Universe', 'broken', { ...ONE_ZONE, podLabels: { 'not a key': 'x' } }),
    manifest('Universe', 'sound', ONE_ZONE),
    manifest('Zone', 'stray', { universe: 'absent' }),
  ]);
  const failureOf = async (name) => conditionOf(await idle.waitFor('universe', name, hasReason('ReconcileFailed')));
  expect((await failureOf('taken')).message).toMatch('The Service taken exists');
  expect((await failureOf('broken')).message).toMatch('not a key');
  await idle.waitFor('zone', 'stray', hasReason('NoUniverse'));
  await idle.waitFor('universe', 'sound', hasReason('WaitingForPods'));
  await expect.poll(() => idle.kubectl(['events', '--for=universe/broken'])).toMatch(/Warning +ReconcileFailed/);
  await idle.kubectl(['delete', 'universe', 'taken', 'broken', 'sound']);
});

test('only a time daemon that reads a device of its host falls short of the restricted level', async () => {
  const sources = { ntp: 'ntp:$(HOST_IP)', ptp: 'ptp:/dev/ptp0', gps: 'gpsd' };
  const time = (source) => ({ mode: 'reference', sources: [source], nodeSelector: { clock: 'on-no-node' } });
  await idle.apply(
    Object.entries(sources).map(([name, source]) => manifest('Universe', name, { ...ONE_ZONE, time: time(source) })),
  );
  const admits = async (kind, name) => {
    const { spec } = (await idle.waitFor(kind, name)).spec.template;
    const pod = { apiVersion: 'v1', kind: 'Pod', metadata: { name }, spec };
    return operator.home.kubectl(['create', '--dry-run=server', '--filename=-'], pod).catch(String);
  };
  expect(await admits('daemonset', 'ntp-time')).toMatch('created');
  expect(await admits('deployment', 'ptp-placement')).toMatch('created');
  expect(await admits('daemonset', 'ptp-time')).toMatch(/PodSecurity.*privileged/);
  expect(await admits('daemonset', 'gps-time')).toMatch(/PodSecurity.*hostNetwork/);
  await idle.kubectl(['delete', 'universe', ...Object.keys(sources)]);
});

test("a laptop's universe runs, grows its volume if it can, and takes it along when deleted", async () => {
  const namespace = await createNamespace('laptop');
  const [laptop] = parseAllDocuments(example('laptop.yaml')).map((document) => document.toJS());
  // Of kind's one StorageClass, volumes cannot grow.
  if (STAND_IN_FOLDER) laptop.spec.storage.storageClassName = 'expandable';
  await namespace.apply(laptop);
  await namespace.waitFor('universe', 'dev', hasCondition('Ready'), PATIENCE_MS);
  const pod = await namespace.get('pod', 'dev-a-0');

  await namespace.kubectl(mergePatch('universe/dev', { storage: { size: '1.5Gi' } }));
  const isSized = hasReason(STAND_IN_FOLDER ? 'Sized' : 'NotExpandable', 'VolumesSized');
  await namespace.waitFor('universe', 'dev', (universe) => isSized(universe) && hasCondition('Ready')(universe));
  const { volumeClaimTemplates } = (await namespace.get('statefulset', 'dev-a')).spec;
  expect(volumeClaimTemplates[0].spec.resources.requests.storage).toBe('1536Mi');
  expect((await namespace.get('pod', 'dev-a-0')).metadata.uid).toBe(pod.metadata.uid);

  await namespace.kubectl(['delete', 'universe', 'dev']);
  await expect.poll(() => namespace.list('pods,persistentvolumeclaims'), PATIENTLY).toEqual([]);
});

test("a universe runs on signed reference time, with another issuer's certificates", async () => {
  const namespace = await createNamespace('reference');
  const time = { mode: 'reference', sources: [NTP_SOURCE], nodeSelector: { 'topology.kubernetes.io/zone': 'zone-a' } };
  const security = { secrets: { peer: 'peer', admin: 'admin' } };
  await namespace.apply([...ntpServer(), manifest('Universe', 'prod', { ...ONE_ZONE, time, security })]);
  const { status } = await namespace.waitFor('universe', 'prod', hasReason('ReconcileFailed'));
  expect(conditionOf({ status }).message).toMatch('The Secret admin is missing');
  await namespace.apply(await outsideSecrets(`prod.${namespace.name}`));
  await namespace.waitFor('universe', 'prod', hasCondition('Ready'), PATIENCE_MS);
  const issued = await namespace.list('secrets', 'truespan.dev/universe');
  expect(issued.map(({ metadata }) => metadata.name)).toEqual(['prod-time']);
  await namespace.remove();
});

test('hazard: a Helm upgrade brings the CRDs up to date, and an uninstall leaves them and their objects', async () => {
  const older = mkdtempSync(join(tmpdir(), 'truespan-chart-'));
  onTestFinished(() => rmSync(older, { recursive: true }));
  cpSync(CHART, older, { recursive: true });
  const file = join(older, 'definitions/zones.yaml');
  writeFileSync(file, readFileSync(file, 'utf8').replace('topologyZone:', 'olderField:'));
  await operator.upgrade(imageValues(IMAGES.current), older);
  expect(await kubectl(['get', CRDS[1], '--output=json'])).not.toMatch('"topologyZone": {');
  // It becomes ready only if the rights to one namespace are enough for it too.
  await operator.upgrade([...imageValues(IMAGES.current), `--set=watchNamespace=${idle.name}`]);
  await operator.uninstall();
  expect(await kubectl(['get', CRDS[1], '--output=json'])).toMatch('"topologyZone": {');
  expect(await idle.get('universe', 'prod')).toBeDefined();
});

test('hazard: with the operator gone first, no finalizer stalls the deletion of a namespace', async () => {
  await idle.waitFor('statefulset', 'prod-d');
  await operator.uninstall();
  await idle.remove();
  await kubectl(['wait', `namespace/${idle.name}`, '--for=delete', `--timeout=${PATIENCE_MS}ms`]);
});
