import { readdirSync, readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { parse, parseAllDocuments } from 'yaml';
import { directoryStatusOf } from '../../operator/directories/status.js';
import { listedZones } from '../../operator/objects/listed-zones.js';
import { sharedObjects } from '../../operator/objects/shared-objects.js';
import { customResourceDefinitions, universeValuesSchema } from '../../operator/resources/definitions.js';
import { universeSpecSchema } from '../../operator/resources/universe.js';
import { NOW_MS, universeOf, World } from './world.js';

const read = (path) => readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8');
const objectsOf = (spec, servers = 3) => sharedObjects(universeOf(spec), 'truespan:1', servers);
const named = (objects, kind, name) => objects.find((each) => each.kind === kind && each.metadata.name === name);

describe('generated files', () => {
  test.each(['crds', 'charts/truespan-operator/definitions'])('%s is in step with the types', (folder) => {
    for (const definition of customResourceDefinitions()) {
      expect(parse(read(`${folder}/${definition.spec.names.plural}.yaml`))).toEqual(definition);
    }
  });

  test("so is the universe chart's schema", () => {
    expect(JSON.parse(read('charts/truespan-universe/values.schema.json')).properties.spec).toEqual(
      universeValuesSchema(),
    );
  });
});

test('every example Universe is valid, with no unknown field', () => {
  const manifests = readdirSync(new URL('../../examples', import.meta.url))
    .filter((name) => name.endsWith('.yaml'))
    .flatMap((name) => parseAllDocuments(read(`examples/${name}`)).map((document) => document.toJS()));
  const universes = manifests.filter(({ kind }) => kind === 'Universe');
  expect(universes.length).toBeGreaterThan(5);
  for (const { spec } of universes) expect(universeSpecSchema.parse(spec)).toMatchObject(spec);
});

test('hazard: after a full eviction no pod waits for another, and unready peers can be found', () => {
  expect(new World().statefulSetOf('a').spec.podManagementPolicy).toBe('Parallel');
  expect(named(objectsOf({}), 'Service', 'prod-peers').spec.publishNotReadyAddresses).toBe(true);
  expect(named(objectsOf({}), 'Service', 'prod').spec.publishNotReadyAddresses).toBeUndefined();
});

test('hazard: a universe too small to spare a server gets no disruption budget, and any can opt out', () => {
  const budgetOf = (spec, servers) =>
    named(objectsOf(spec, servers), 'PodDisruptionBudget', 'prod')?.spec.maxUnavailable;
  expect([1, 2, 3, 9].map((servers) => budgetOf({}, servers))).toEqual([undefined, undefined, 1, 1]);
  expect(budgetOf({ disruptionBudget: false }, 3)).toBeUndefined();
});

test("a zone's pods get its settings over the Universe's, and no label that would take them from their owner", () => {
  const tolerations = [{ key: 'dedicated' }];
  const zone = { name: 'a', topologyZone: 'east', resources: { limits: { cpu: 2 } }, podLabels: { team: 'zone' } };
  const podLabels = { team: 'universe', tier: 'data', 'truespan.dev/zone': 'other' };
  const world = new World({ zones: [zone], tolerations, podLabels, nodeSelector: { disk: 'ssd' } });
  expect(world.statefulSetOf('a').spec.template).toMatchObject({
    metadata: { labels: { team: 'zone', tier: 'data', 'truespan.dev/zone': 'a' } },
    spec: {
      tolerations,
      nodeSelector: { disk: 'ssd', 'topology.kubernetes.io/zone': 'east' },
      containers: [{ resources: { limits: { cpu: '2' } } }],
    },
  });
});

test('a backup schedule restarts no spanserver, unless they are to serve backups too', () => {
  const world = new World();
  const backup = { schedule: '@daily', retention: '30d', s3: { url: 's3://bucket/prod', secretName: 'keys' } };
  const [container] = named(objectsOf({ backup }), 'CronJob', 'prod-backup').spec.jobTemplate.spec.template.spec
    .containers;
  expect(container.args.slice(0, 4)).toEqual(['backup', '--all', '--to=s3://bucket/prod', '--retention=30d']);
  expect(container.envFrom).toEqual([{ secretRef: { name: 'keys' } }]);
  world.universe.spec.backup = backup;
  expect(world.run()).toEqual([]);
  backup.s3.forApi = true;
  expect(world.run()).toEqual(['adopt a', 'restart prod-a-0']);
  expect(world.statefulSetOf('a').spec.template.spec.containers[0].args).toContain('--backup-store=s3://bucket/prod');
});

test("a listed zone keeps the count that kubectl scale gave it, until the list's changes", () => {
  const [zone] = listedZones(universeOf(), []);
  zone.spec.replicas = 5;
  expect(listedZones(universeOf(), [zone])[0].spec.replicas).toBe(5);
  expect(listedZones(universeOf({ zones: [{ name: 'a', replicas: 2 }] }), [zone])[0].spec.replicas).toBe(2);
});

test.each([
  ['ntp:$(HOST_IP)', { privileged: undefined, hostNetwork: undefined, paths: [] }],
  ['gpsd', { privileged: undefined, hostNetwork: true, paths: [] }],
  ['ptp:/dev/ptp0', { privileged: true, hostNetwork: undefined, paths: ['/dev/ptp0', '/var/run/ptp'] }],
  ['ptp:/dev/ptp1,ptp4l=off,error-us=50', { privileged: true, hostNetwork: undefined, paths: ['/dev/ptp1'] }],
])('a time daemon that reads %s gets no more of its host than that takes', (source, expected) => {
  const objects = objectsOf({ time: { mode: 'reference', sources: [source] } });
  const { containers, hostNetwork, volumes } = named(objects, 'DaemonSet', 'prod-time').spec.template.spec;
  const paths = volumes.flatMap(({ hostPath }) => hostPath?.path ?? []);
  expect({ privileged: containers[0].securityContext.privileged, hostNetwork, paths }).toEqual(expected);
});

test("a Directory's status shows the progress of a move, and not every byte that is written", () => {
  const policy = { phase: 'Moving', reason: 'Copying', message: '', zones: [], leaderZones: [], placedBytes: 420 };
  const statusAt = (bytes) =>
    directoryStatusOf({ metadata: {}, status: { bytes: 1000 } }, { ...policy, bytes }, NOW_MS);
  expect(statusAt(1050)).toMatchObject({ bytes: 1000, progress: '40%' });
  expect(statusAt(1200)).toMatchObject({ bytes: 1200, progress: '35%' });
});
