import { describe, expect, test } from 'vitest';
import { directoryOf } from '../../spanserver/storage/key-encoding.js';
import { FULL_SPAN, HOT_SPAN, keyOf, Model } from './model.js';

const changes = (moves, group) =>
  moves.flatMap((move) => (move.group === group && move.change ? `${move.change.kind} ${move.change.server}` : []));
const spread = (counts) => Math.max(...counts) - Math.min(...counts);
const rowsOf = (count, rowOf) => Array.from({ length: count }, (_, i) => rowOf(i));

function settled(serversByZone) {
  const model = new Model(serversByZone);
  model.addTree(1, 1);
  model.settle();
  return model;
}

describe('replicas', () => {
  test('a dead server is replaced by adding before removing, and one that is only down is left alone', () => {
    const model = new Model([1, 1, 1], 0);
    model.addServer('z3');
    model.server('z3-0').health = 'down';
    expect(model.settle()).toEqual([]);
    model.server('z3-0').health = 'dead';
    const moves = model.settle();
    expect(changes(moves, 0)).toEqual(['add z3-1', 'promote z3-1', 'remove z3-0']);
    expect(moves[0].reason).toBe('z3-0 is dead');
  });

  test('a dead zone is replaced only by another zone', () => {
    const model = settled([2, 2, 1]);
    model.server('z3-0').health = 'dead';
    expect(model.settle().filter(({ change }) => change)).toEqual([]);
    expect(model.plan().obstacles).toHaveLength(7);
    model.addServer('z4');
    model.settle();
    for (const group of model.groups) expect(model.zonesOf(group)).toEqual(['z1', 'z2', 'z4']);
  });

  test('a drain that would shrink a group waits, and only gives up the leadership', () => {
    const model = settled([1, 1, 1]);
    model.server('z1-0').draining = true;
    expect(new Set(model.settle().map(({ kind }) => kind))).toEqual(new Set(['hand-over']));
    expect(model.groups.filter(({ leader }) => leader === 'z1-0')).toEqual([]);
    expect(model.plan().obstacles[0].message).toMatch(/can take the replica of group 0 on z1-0/);
  });

  test('a voter that is well stays while another is down', () => {
    const model = new Model([2, 1, 1], 0);
    model.server('z1-0').draining = true;
    model.server('z3-0').health = 'down';
    expect(changes(model.settle(), 0)).toEqual(['add z1-1', 'promote z1-1']);
    model.server('z3-0').health = 'up';
    expect(changes(model.settle(), 0)).toEqual(['remove z1-0']);
  });

  test('a universe of one server grows to three voters, and spreads them as zones come', () => {
    const model = settled([1]);
    for (const zone of ['z1', 'z1']) model.addServer(zone);
    model.settle();
    for (const group of model.groups) expect(model.zonesOf(group)).toEqual(['z1', 'z1', 'z1']);
    for (const zone of ['z2', 'z3']) model.addServer(zone);
    model.settle();
    for (const group of model.groups) expect(model.zonesOf(group)).toEqual(['z1', 'z2', 'z3']);
  });

  test('new servers and zones are filled once they are steady, and leaders are shared out', () => {
    const model = new Model([1, 1, 1], 23);
    for (const zone of ['z1', 'z2', 'z3', 'z4', 'z4']) model.addServer(zone);
    for (const server of model.servers.slice(3)) server.health = 'up';
    expect(model.settle().filter(({ change }) => change)).toEqual([]);
    for (const server of model.servers) server.health = 'steady';
    model.settle();
    expect(spread(model.servers.map(({ id }) => model.replicasOn(id)))).toBeLessThanOrEqual(2);
    expect(
      spread(model.servers.map(({ id }) => model.groups.filter(({ leader }) => leader === id).length)),
    ).toBeLessThanOrEqual(2);
  });

  test('no server is sent more than two copies at a time', () => {
    const model = new Model([2, 1, 1], 20);
    model.server('z1-0').health = 'dead';
    expect(model.plan().moves.filter(({ change }) => change)).toHaveLength(2);
  });
});

describe('spans', () => {
  test('a large table is cut between directories, spread evenly, and joined again when it empties', () => {
    const model = new Model([2, 2, 2]);
    model.addTree(
      1,
      1,
      rowsOf(200, (i) => [keyOf(1, i >> 1, i), 0.3 * FULL_SPAN]),
    );
    model.settle();
    for (const { start, bytes } of model.spans) expect([directoryOf(start), bytes <= FULL_SPAN]).toEqual([start, true]);
    expect(model.groups.length).toBeGreaterThan(7);
    const bytesOn = ({ id }) =>
      model.spans.reduce(
        (sum, span) => sum + (model.group(span.group).members.some(({ server }) => server === id) ? span.bytes : 0),
        0,
      );
    expect(spread(model.servers.map(bytesOn))).toBeLessThan(0.3 * bytesOn(model.servers[0]));

    for (const span of model.spans) Object.assign(span, { bytes: 0, sizeSamples: [] });
    model.settle();
    expect([model.spans.length, model.groups.length]).toEqual([1, 7]);
  });

  test('an oversized directory is cut into fragments', () => {
    const model = new Model([1, 1, 1]);
    model.addTree(
      1,
      1,
      rowsOf(10, (i) => [keyOf(1, 7, i), 0.15 * FULL_SPAN]),
    );
    expect(model.settle()[0]).toMatchObject({ kind: 'cut-span', reason: expect.stringContaining('in one directory') });
    expect(model.spans.map(({ start }) => start)).toEqual([keyOf(1), keyOf(1, 7, 5)]);
  });

  test('a hot span is cut and gets a second leader, but one hot directory is not cut', () => {
    const model = new Model([1, 1, 1]);
    model.addTree(
      1,
      1,
      rowsOf(4, (i) => [keyOf(1, i), 100, 0.4 * HOT_SPAN]),
    );
    model.addTree(
      2,
      2,
      rowsOf(4, (i) => [keyOf(2, 1, i), 100, 0.4 * HOT_SPAN]),
    );
    model.settle();
    expect(model.spans.map(({ start }) => start)).toEqual([keyOf(1), keyOf(1, 2), keyOf(2)]);
    expect(model.groupAt(keyOf(1, 0)).leader).not.toBe(model.groupAt(keyOf(1, 3)).leader);
  });
});

describe('policies', () => {
  const POSITIONS = { z1: 0, z2: 40, z3: 80, z4: 83, z5: 86, z6: 150 };
  function placed(placement, prepare = (_model) => {}) {
    const model = settled([1, 1, 1, 1, 1, 1]);
    model.locateZones(POSITIONS);
    prepare(model);
    model.apply('p', keyOf(1), placement);
    return { model, moves: model.settle(), status: model.statusOf('p') };
  }

  test('the longest prefix wins, and a deleted policy gives its rows to the next', () => {
    const { model } = placed({ zones: ['z1', 'z2', 'z3'] });
    model.apply('inner', keyOf(1, 5), { zones: ['z4', 'z5', 'z6'] });
    model.settle();
    const zonesAt = (...key) => model.zonesOf(model.groupAt(keyOf(1, ...key))).join();
    expect([zonesAt(4), zonesAt(5, 1), zonesAt(6)]).toEqual(['z1,z2,z3', 'z4,z5,z6', 'z1,z2,z3']);
    model.delete('inner');
    model.settle();
    expect([zonesAt(5), model.spans.length, model.groups.length]).toEqual(['z1,z2,z3', 1, 8]);
  });

  test('five replicas, a witness and a read-only replica each get a zone', () => {
    const { model } = placed({ replicas: 5, witnessZones: ['z2'], readOnlyZones: ['z6'] });
    const roles = ['voter', 'witness', 'read-only'].map((role) => model.zonesOf(model.groupAt(keyOf(1)), role).join());
    expect(roles).toEqual(['z1,z3,z4,z5', 'z2', 'z6']);
  });

  test('a selector picks zones by their labels', () => {
    const zoneSelector = {
      matchLabels: { region: 'eu' },
      matchExpressions: [{ key: 'tier', operator: 'NotIn', values: ['cheap'] }],
    };
    const { status } = placed({ zoneSelector }, ({ zoneLabels }) => {
      for (const zone of ['z1', 'z2', 'z5', 'z6']) zoneLabels.set(zone, new Map([['region', 'eu']]));
      zoneLabels.get('z2').set('tier', 'cheap');
    });
    expect(status).toMatchObject({ phase: 'Ready', zones: ['z1', 'z5', 'z6'] });
  });

  test('round trips decide how far apart replicas are, and a small rise moves nothing', () => {
    const { model, status } = placed({ maxReplicaLatency: '6ms' });
    expect(status).toMatchObject({ phase: 'Ready', zones: ['z3', 'z4', 'z5'] });
    model.locateZones({ ...POSITIONS, z5: 87 });
    expect([model.settle(), model.statusOf('p').phase]).toEqual([[], 'Ready']);
    model.locateZones({ ...POSITIONS, z2: 81, z5: 120 });
    model.settle();
    expect(model.statusOf('p')).toMatchObject({ phase: 'Ready', zones: ['z2', 'z3', 'z4'] });
  });

  test('the leader is kept near the users', () => {
    const { status } = placed({ zones: ['z1', 'z2', 'z5', 'z6'], near: { zone: 'z3', maxLatency: '10ms' } });
    expect(status).toMatchObject({ phase: 'Ready', leaderZones: ['z5'] });
  });

  test.each([
    [
      { zones: ['z1', 'z2', 'mars'] },
      'TooFewZones',
      /3 full voters .* 2 can take one \(z1, z2\); there is no zone mars/,
    ],
    [{ replicas: 7 }, 'TooFewZones', /7 full voters/],
    [{ readOnlyZones: ['mars'] }, 'ZoneUnavailable', /there is no zone mars/],
    [{ leaderZones: ['mars'] }, 'NoLeaderZone', /mars/],
    [{ zones: ['z1', 'z2', 'z3'], maxReplicaLatency: '50ms' }, 'TooFarApart', /z1 to z3 takes 80.0 ms/],
    [
      { zones: ['z1', 'z2', 'z3'], near: { zone: 'z6', maxLatency: '5ms' } },
      'TooFarFromUsers',
      /z6 to z3 takes 70.0 ms/,
    ],
  ])('%j cannot be met, says why and moves nothing', (placement, reason, message) => {
    const { moves, status } = placed(placement);
    expect(moves).toEqual([]);
    expect(status).toMatchObject({ phase: 'Unmeetable', reason, message: expect.stringMatching(message) });
  });

  test('a change that cannot be met leaves the old placement in force', () => {
    const { model } = placed({ zones: ['z4', 'z5', 'z6'] });
    model.apply('p', keyOf(1), { zones: ['z1', 'z2', 'mars'] });
    model.addServer('z4');
    model.server('z4-0').health = 'dead';
    model.settle();
    expect(
      model
        .groupAt(keyOf(1))
        .members.map(({ server }) => server)
        .sort(),
    ).toEqual(['z4-1', 'z5-0', 'z6-0']);
  });

  test("an unmeetable policy's rows are not carried off by a shorter prefix", () => {
    const model = settled([1, 1, 1, 1, 1, 1]);
    model.apply('inner', keyOf(1, 5), { zones: ['z1', 'z2', 'mars'] });
    model.apply('outer', keyOf(1), { zones: ['z4', 'z5', 'z6'] });
    model.settle();
    expect([model.groupAt(keyOf(1, 5)).id, model.statusOf('outer').phase]).toEqual([1, 'Ready']);
  });
});
