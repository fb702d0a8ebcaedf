/** The real driver and admin, on the simulated universe. */
import { describe, expect, test } from 'vitest';
import { takeCensus } from '../../spanserver/policy/census.js';
import { locate } from '../../spanserver/policy/locate.js';
import { emptinessOf } from '../../spanserver/policy/server-checks.js';
import { prefixRange } from '../../spanserver/storage/key-range.js';
import { GROUPS, readSpans } from '../../spanserver/transaction/spans.js';
import { failure } from '../schema/fixture.js';
import { DATABASE } from '../simulation/client.js';
import { checkConvergence } from '../simulation/convergence.js';
import { directory } from './directory.js';
import { DriverHost, descriptorOf, driven, treeKey, zonesHolding, zonesWithRows } from './driven-universe.js';

const SECRET = 'for-these-zones-only';
const FAR_ZONES = ['z3', 'z4', 'z5'];

const spansOf = ({ servers }, tree) => readSpans(servers[0].transactions.snapshot(undefined), treeKey(tree));
const membersOf = (host) =>
  host.driver.latest.view.groups.map(({ members }) => members.map(({ server }) => server.split('.')[0]).sort());

async function alterTables({ servers: [{ catalog }] }, trees: number[], names: string[]) {
  const database = await catalog.latest(DATABASE);
  await catalog.alter(database, { ...database, trees, descriptor: descriptorOf(trees, names) });
}

/** The zones that are sent `text` from now on. */
function watchFor(universe, text: string) {
  const zones = new Set<string>();
  universe.network.onFrame = (_from, to, frame) => frame.includes(text) && zones.add(to.split('-')[0]);
  return () => [...zones].sort();
}

describe('policies', () => {
  test('rows move with their history, and the old zones keep nothing', () =>
    driven({ zones: 5 }, async ({ universe, scheduler, place, put, scan }) => {
      const { timestamp } = await put(1, { 1: `old ${SECRET}`, 9: 'elsewhere' });
      await put(1, { 1: `new ${SECRET}` });
      const placement = { zones: FAR_ZONES, leaderZones: ['z5'] };
      expect(await place('one', { table: 'T1', keyPrefix: [1], placement })).toMatchObject({
        zones: FAR_ZONES,
        leaderZones: ['z5'],
      });
      expect(await locate(universe.servers[0], DATABASE, 'T1', [1])).toMatchObject({
        zones: FAR_ZONES,
        leaderZone: 'z5',
        directory: 'one',
      });
      expect(await locate(universe.servers[0], DATABASE, 'T1', [9])).toMatchObject({ directory: null });
      expect(await scan(1, { kind: 'read-timestamp', timestamp })).toEqual([`old ${SECRET}`, 'elsewhere']);
      await scheduler.until(() => zonesHolding(universe, SECRET).join() === FAR_ZONES.join(), 'logs to be cut', 2000);
    }));

  test('a table that is created later, or dropped and created again, is born in place with no driver', () =>
    driven({ zones: 5 }, async ({ universe, host, client, place }) => {
      expect(await place('later', { table: 'Later', placement: { zones: FAR_ZONES } })).toMatchObject({
        reason: 'AwaitingTable',
      });
      await place('row', { table: 'Later', keyPrefix: [7], placement: { zones: ['z1', 'z2', 'z3'] } });
      host.crash();
      const reached = watchFor(universe, SECRET);
      for (const tree of [4, 5]) {
        await alterTables(universe, [1, 2, 3], ['T1', 'T2', 'T3']);
        await alterTables(universe, [1, 2, 3, tree], ['T1', 'T2', 'T3', 'Later']);
        await client.insist(() => client.write(async (rows) => rows.put(tree, 1, SECRET), {}, universe.machines[3]));
        expect((await locate(universe.servers[0], DATABASE, 'Later', [7])).zones).toEqual(['z1', 'z2', 'z3']);
      }
      expect(FAR_ZONES).toEqual(expect.arrayContaining(reached()));
      expect(reached()).toContain('z5');
    }));

  test("a policy's group takes no other table, and keeps a renamed table's rows", () =>
    driven({ zones: 5 }, async ({ universe, host, place, put }) => {
      const { groups } = await place('one', { table: 'T1', placement: { zones: FAR_ZONES } });
      await put(1, { 1: SECRET });
      const trees = [1, 2, 3, 4, 5, 6, 7, 8, 9];
      await alterTables(
        universe,
        trees,
        trees.map((tree) => `Renamed${tree}`),
      );
      await host.rest();
      const owners = await Promise.all(trees.map(async (tree) => (await spansOf(universe, tree))[0].group));
      expect(owners.map((group) => groups.includes(group))).toEqual(trees.map((tree) => tree === 1));
      expect(zonesHolding(universe, SECRET)).toEqual(FAR_ZONES);
    }));

  test('a witness holds no rows, and a changed policy changes members without moving spans', () =>
    driven({ zones: 5 }, async ({ universe, host, place, put, scan }) => {
      await put(1, { 1: 'one' });
      const first = await place('one', {
        table: 'T1',
        placement: { zones: ['z1', 'z2'], witnessZones: ['z3'], readOnlyZones: ['z4'] },
      });
      expect(await zonesWithRows(universe, prefixRange(treeKey(1)))).toEqual(['z1', 'z2', 'z4']);
      const second = await place('one', { table: 'T1', placement: { zones: FAR_ZONES } });
      expect([second.groups, second.zones, await scan(1)]).toEqual([first.groups, FAR_ZONES, ['one']]);
      expect(host.moves.filter(({ kind }) => kind === 'move-span')).toHaveLength(1);
    }));

  test('latency limits go by the round trips that the servers measure', () =>
    driven({ zones: 4 }, async ({ universe, scheduler, host, admin, reach, place }) => {
      host.crash();
      universe.network.latencyMs = (from, to) => (from !== to && [from, to].includes('z2-0') ? 20 : 0.2);
      await scheduler.sleep(4000);
      host.start();
      expect(await place('close', { table: 'T1', placement: { maxReplicaLatency: '5ms' } })).toMatchObject({
        zones: ['z1', 'z3', 'z4'],
      });
      await admin().apply(directory('apart', { table: 'T2', placement: { replicas: 4, maxReplicaLatency: '5ms' } }));
      expect(await reach('apart', 'Unmeetable')).toMatchObject({
        message: expect.stringMatching(/z1 to z2 takes \d\d\.\d ms/),
      });
    }));

  test('a policy that does not fit its table, or repeats another, is refused', () =>
    driven({}, async ({ admin }) => {
      const apply = (name, keyPrefix) => admin().apply(directory(name, { table: 'T1', keyPrefix, placement: {} }));
      await apply('first', [7]);
      await expect(apply('second', ['7'])).rejects.toEqual(failure('ALREADY_EXISTS', /Directory first already places/));
      await expect(apply('second', ['seven'])).rejects.toEqual(failure('INVALID_ARGUMENT', /Key column K/));
      await expect(admin().delete('second')).rejects.toEqual(failure('NOT_FOUND', /second/));
    }));
});

describe('spans and groups', () => {
  test('a table is cut and spread as it grows, and joined as it shrinks', () =>
    driven({ settings: { maxSpanBytes: 2000 } }, async ({ universe, scheduler, host, put, scan }) => {
      const rows = (value) => Object.fromEntries(Array.from({ length: 40 }, (_, row) => [row, value]));
      await put(1, rows('x'.repeat(150)));
      await scheduler.until(
        async () => new Set((await spansOf(universe, 1)).map(({ group }) => group)).size === 3,
        'a spread',
      );
      expect(await scan(1)).toHaveLength(40);
      await put(1, rows(undefined));
      await scheduler.until(async () => (await spansOf(universe, 1)).length === 1, 'a join');
      await host.rest();
      await checkConvergence(universe);
    }));

  test('a hot table is cut by the load that its leader sees', () =>
    driven({ settings: { maxSpanLoad: 10 } }, async ({ universe, scheduler, host, put }) => {
      const keepBusy = async () => {
        await put(1, { [universe.random.below(10)]: 1 });
        return (await spansOf(universe, 1)).length > 1;
      };
      await scheduler.until(keepBusy, 'a cut');
      await scheduler.until(() => host.moves.some(({ reason }) => /requests a second/.test(reason)), 'its reason');
    }));

  test('a gateway that names a disbanded group as coordinator leaves no locks behind', () =>
    driven({ zones: 4 }, async ({ universe, scheduler, host, client, admin, place }) => {
      const gateway = universe.machines[3];
      const writeBoth = (value) =>
        client.write(async (rows) => [1, 2].map((tree) => rows.put(tree, 1, value)), {}, gateway);
      const { groups } = await place('one', { table: 'T1', placement: { zones: ['z1', 'z2', 'z3'] } });
      await client.insist(() => writeBoth('before'));
      await admin().delete('one');
      const isDisbanded = async () =>
        !(await GROUPS.get(universe.servers[0].transactions.snapshot(undefined), `${groups[0]}`));
      await scheduler.until(isDisbanded, 'the group to be disbanded');
      await host.rest();
      expect((await writeBoth('lost')).status).toBe('failed');
      await checkConvergence(universe);
      expect((await writeBoth('after')).status).toBe('ok');
    }));
});

describe('servers', () => {
  test("a dead server's replicas are replaced after the set time, and are dismissed when it returns", () =>
    driven({ zones: 4, settings: { replaceAfterMs: 8000 } }, async ({ universe, scheduler, host, put, scan }) => {
      await put(1, { 1: 'kept' });
      await host.rest();
      const [machine] = universe.machines;
      machine.crash();
      await scheduler.sleep(7000);
      expect(host.moves.filter(({ kind }) => kind === 'add-replica')).toEqual([]);
      await scheduler.until(() => !membersOf(host).flat().includes('z1-0'), 'replacement');
      expect(membersOf(host)).toEqual(Array(4).fill(['z2-0', 'z3-0', 'z4-0']));
      await machine.start();
      await host.rest();
      expect(await scan(1)).toEqual(['kept']);
      await checkConvergence(universe);
    }));

  test('a replica whose fellows have all moved on while it was down is dismissed', () =>
    driven({ zones: 6 }, async ({ universe, scheduler, host, admin, place }) => {
      const { groups } = await place('one', { table: 'T1', placement: { zones: ['z4', 'z5', 'z6'] } });
      const machine = universe.machines[5];
      machine.crash();
      await place('one', { table: 'T1', placement: { zones: ['z1', 'z2', 'z3'] } });
      await machine.start();
      await scheduler.until(() => !machine.server.replicas.get(groups[0]), 'the dismissal');
      await scheduler.until(() => host.moves.some(({ kind }) => kind === 'dismiss-stray'), 'its record');
      expect((await admin().directory('one')).status.zones).toEqual(['z1', 'z2', 'z3']);
    }));

  test('a drain shows its progress, empties the zone, root included, and can be cancelled', () =>
    driven({ zones: 4 }, async ({ scheduler, host, admin }) => {
      const target = { kind: 'zone', name: 'z1' };
      await expect(admin().drain({ kind: 'server', name: 'z9-0' })).rejects.toEqual(
        failure('NOT_FOUND', /no server named z9-0/),
      );
      expect(await admin().drain(target)).toMatchObject({ empty: false, replicas: 3, replicasAtStart: 3 });
      await scheduler.until(async () => (await admin().drainProgress(target)).empty, 'the drain');
      await host.rest();
      expect(await admin().emptiness({ kind: 'server', name: 'z1-0' })).toMatchObject({ empty: true, draining: true });
      await admin().cancelDrain(target);
      await scheduler.until(async () => (await admin().emptiness(target)).replicas >= 2, 'it to fill');
    }));

  test('a server stays empty while a group changes leader, but not once a group has no quorum to say so', () =>
    driven({}, async ({ universe, scheduler, host }) => {
      host.crash();
      const spare = universe.addMachine('z1');
      await spare.start();
      await scheduler.until(() => spare.server.peers.alive.length >= 4, 'the new server');
      const census = await takeCensus(spare.server);
      const leaderless = (reports) => {
        const groups = [...census.groups].map(([id, group]) => [
          id,
          { ...group, report: { ...group.report, leading: undefined } },
        ]);
        return emptinessOf({ ...census, reports, groups: new Map(groups) }, { kind: 'server', name: spare.name });
      };
      expect(leaderless(census.reports)).toMatchObject({ empty: true });
      const ofOneServer = census.reports.filter(({ server }) => server.startsWith('z1-0'));
      expect(leaderless(ofOneServer)).toMatchObject({ empty: false, unknownGroups: [0, 1, 2, 3] });
    }));

  test('a server that has handed over in order to stop is handed nothing back', () =>
    driven({}, async ({ universe, scheduler, host, place }) => {
      await place('one', { table: 'T1', placement: { leaderZones: ['z1'] } });
      await host.rest();
      const { server } = universe.machines[0];
      const leads = () => server.replicas.all().some(({ paxos }) => paxos.leader);
      await server.handOverAll();
      await scheduler.sleep(7000);
      expect(leads()).toBe(false);
      await scheduler.until(leads, 'it to lead again, since it did not stop');
    }));

  test('a universe at rest makes no moves, and its plan is empty', () =>
    driven({ zones: 4 }, async ({ scheduler, host, admin }) => {
      await host.rest();
      const made = host.moves.length;
      await scheduler.sleep(15_000);
      expect([host.moves.length, await admin().plan()]).toEqual([made, { moves: [], running: [], obstacles: [] }]);
    }));
});

test('one of two drivers works at a time, and the other takes over when it is cut off', () =>
  driven({}, async ({ universe, scheduler, host, admin }) => {
    await scheduler.until(() => host.driver.latest, 'the first driver');
    const standby = new DriverHost(universe, {}, 'standby');
    standby.start();
    await scheduler.until(() => standby.driver.lease.answered, 'the second driver');
    for (const { name } of universe.machines) universe.network.cut(host.name, name);
    const hasTakenOver = () => {
      expect(host.driver.lease.held && standby.driver.lease.held).toBe(false);
      return standby.driver.latest;
    };
    await scheduler.until(hasTakenOver, 'a takeover');
    expect((await admin().plan()).obstacles).toEqual([]);
  }));

test('a stale read goes to the nearest replica, and to no other', () =>
  driven({ zones: 5 }, async ({ universe, scheduler, host, client, place, put }) => {
    await place('one', {
      table: 'T1',
      placement: { zones: ['z1', 'z2', 'z3'], leaderZones: ['z1'], readOnlyZones: ['z4'] },
    });
    await put(1, { 1: SECRET });
    host.crash();
    const gateway = universe.machines[4];
    const isNear = (from, to) => [from, to].sort().join() === 'z4-0,z5-0';
    universe.network.latencyMs = (from, to) => (isNear(from, to) ? 1 : 30);
    await scheduler.sleep(3000);
    const answerers = new Set();
    universe.network.onFrame = (from, to, frame) =>
      to === gateway.name && frame.includes(SECRET) && answerers.add(from);
    const read = (bound) => client.read((rows) => rows.get([[1, 1]]), bound, gateway);
    await read({ kind: 'exact-staleness', micros: 2e6 });
    for (const bound of [
      { kind: 'exact-staleness', micros: 2e6 },
      { kind: 'max-staleness', micros: 2e6 },
    ]) {
      const { result, startedMs, endedMs } = await read(bound);
      expect([result, endedMs - startedMs < 10]).toEqual([[SECRET], true]);
    }
    expect([...answerers]).toEqual(['z4-0']);
    universe.machines[3].crash();
    expect((await read({ kind: 'exact-staleness', micros: 2e6 })).result).toEqual([SECRET]);
  }));
