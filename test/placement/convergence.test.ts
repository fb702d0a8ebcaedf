import fc from 'fast-check';
import { expect, test } from 'vitest';
import { votes } from '../../spanserver/paxos/configuration.js';
import { regionsOf } from '../../spanserver/policy/claims.js';
import { directoryOf } from '../../spanserver/storage/key-encoding.js';
import { overlaps } from '../../spanserver/storage/key-range.js';
import { FULL_SPAN, HOT_SPAN, keyOf, Model } from './model.js';

const RUNS = Number(process.env.TRUESPAN_RUNS ?? 60);
const TREES = 3;
const ZONES = ['z1', 'z2', 'z3', 'z4', 'z5', 'z6', 'z7'];

const share = fc.constantFrom(0, 0, 0.001, 0.05, 0.2, 0.6);
const row = fc.record({ directory: fc.nat(11), child: fc.nat(3), size: share, load: share });
const placement = fc
  .record({
    zones: fc.shuffledSubarray(ZONES, { minLength: 5 }),
    spare: fc.nat(1),
    witness: fc.boolean(),
    extra: fc.constantFrom('', 'read-only', 'leader', 'near', 'close'),
  })
  .map(({ zones, spare, witness, extra }) => ({
    zones: zones.slice(0, 3 + spare),
    ...(witness && { witnessZones: [zones[2]] }),
    ...(extra === 'read-only' && { readOnlyZones: [zones[4]] }),
    ...(extra === 'leader' && { leaderZones: [zones[0]] }),
    ...(extra === 'near' && { near: { zone: zones[4], maxLatency: '20ms' } }),
    ...(extra === 'close' && { maxReplicaLatency: '35ms' }),
  }));
const event = fc.oneof(
  fc.record({
    kind: fc.constantFrom('die', 'go-down', 'return', 'drain', 'cancel-drain', 'add-server'),
    pick: fc.nat(),
  }),
  fc.record({ kind: fc.constantFrom('apply', 'apply', 'delete'), pick: fc.nat(2 * TREES - 1), placement }),
);
const scenario = fc.record({
  servers: fc.array(fc.integer({ min: 1, max: 3 }), { minLength: 1, maxLength: 7, size: 'max' }),
  trees: fc.array(fc.array(row, { maxLength: 16, size: 'max' }), { minLength: TREES, maxLength: TREES }),
  // Each event strikes after this many rounds, in the middle of whatever the last one began.
  events: fc.array(fc.tuple(event, fc.nat(12)), { maxLength: 10, size: 'max' }),
});

function strike(model: Model, { kind, pick, placement }) {
  const server = model.servers[pick % model.servers.length];
  const prefix = keyOf(1 + (pick % TREES), pick < TREES ? undefined : 5);
  const changes = {
    die: () => Object.assign(server, { health: 'dead' }),
    'go-down': () => Object.assign(server, { health: 'down' }),
    return: () => Object.assign(server, { health: 'steady' }),
    drain: () => Object.assign(server, { draining: true }),
    'cancel-drain': () => Object.assign(server, { draining: false }),
    'add-server': () => model.addServer(ZONES[pick % ZONES.length]),
    apply: () => model.apply(`p${pick}`, prefix, placement),
    delete: () => model.delete(`p${pick}`),
  };
  changes[kind]();
}

function checkMove(model: Model, move, before) {
  expect(move.reason).not.toBe('');
  if (move.kind === 'move-span') {
    for (const region of regionsOf(model.policies).filter((other) => overlaps(other, move.range))) {
      expect(model.group(move.target).policy).toBe(region.policy);
    }
  }
  if (move.kind !== 'change-members') return;
  const { members, leader, placement } = model.group(move.group);
  const voters = members.filter(votes);
  expect(2 * voters.filter(({ caughtUp }) => caughtUp).length).toBeGreaterThan(voters.length);
  expect(voters.some(({ server, role }) => server === leader && role === 'voter')).toBe(true);
  if (move.change.kind === 'add')
    expect(model.server(move.change.server)).toMatchObject({ health: 'steady', draining: false });
  // Only a change to or from witness on one server has to remove first.
  const involvesWitness = placement?.witnessZones || before.some(({ role }) => role === 'witness');
  if (!involvesWitness) expect(voters.length).toBeGreaterThanOrEqual(Math.min(3, before.filter(votes).length));
}

function checkRest(model: Model) {
  const usableZones = new Set(model.servers.map(({ zone }) => zone)).size;
  for (const group of model.groups.filter(({ policy }) => policy === undefined)) {
    expect(group.members).toHaveLength(Math.min(3, model.servers.length));
    expect(new Set(model.zonesOf(group)).size).toBe(Math.min(3, usableZones));
  }
  for (const { name, placement } of model.policies) {
    const { phase, groups, zones, leaderZones } = model.statusOf(name);
    if (phase === 'Unmeetable') continue;
    // An outer policy cannot take a new placement while rows of an unmeetable inner one are in its groups.
    if (phase === 'Moving' && model.policies.some((other) => model.statusOf(other.name).phase === 'Unmeetable'))
      continue;
    expect(phase).toBe('Ready');
    expect([...placement.zones, ...(placement.readOnlyZones ?? [])]).toEqual(expect.arrayContaining(zones));
    if (placement.leaderZones) expect(leaderZones).toEqual(placement.leaderZones);
    for (const group of groups.map((id) => model.group(id))) {
      expect(new Set([...model.zonesOf(group), ...model.zonesOf(group, 'witness')]).size).toBe(3);
      expect(model.zonesOf(group, 'witness')).toEqual(placement.witnessZones ?? []);
      expect(model.zonesOf(group, 'read-only')).toEqual(placement.readOnlyZones ?? []);
    }
  }
  for (const { bytes, sizeSamples, start } of model.spans) {
    if (sizeSamples.length > 1) expect(bytes).toBeLessThanOrEqual(FULL_SPAN);
    if (start !== directoryOf(start) && start.length > keyOf(1, 1).length)
      expect(sizeSamples.length).toBeGreaterThan(0);
  }
}

test('from any universe and through any events, the planner moves safely and comes to rest', () => {
  const property = fc.property(scenario, ({ servers, trees, events }) => {
    const model = new Model(servers);
    const afterMove = (move, before) => checkMove(model, move, before);
    model.locateZones(Object.fromEntries(ZONES.map((zone, i) => [zone, 10 * i])));
    trees.forEach((rows, i) => {
      const distinct = new Map(rows.map((one) => [keyOf(i + 1, one.directory, one.child), one]));
      model.addTree(
        i + 1,
        1,
        [...distinct].map(([key, { size, load }]) => [key, size * FULL_SPAN, load * HOT_SPAN]),
      );
    });
    for (const [happening, rounds] of events) {
      strike(model, happening);
      for (let round = 0; round < rounds; round++) model.step(afterMove);
    }
    model.settle(afterMove);
    for (const server of model.servers) Object.assign(server, { health: 'steady', draining: false });
    model.settle(afterMove);
    checkRest(model);
  });
  fc.assert(property, { seed: 4, numRuns: RUNS });
});
