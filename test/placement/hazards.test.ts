/** Ways in which other databases have lost data, or served it stale, while moving it. */
import { expect, test } from 'vitest';
import { PlacementAdmin } from '../../spanserver/policy/admin.js';
import { StatusError } from '../../spanserver/runtime/status.js';
import { prefixRange } from '../../spanserver/storage/key-range.js';
import { CHANGE_MEMBERS, HAND_OVER, READ } from '../../spanserver/tablet/protocol.js';
import { movedir } from '../../spanserver/transaction/movedir.js';
import { readSpans } from '../../spanserver/transaction/spans.js';
import { Client, DATABASE } from '../simulation/client.js';
import { checkConvergence } from '../simulation/convergence.js';
import { simulate } from '../simulation/universe.js';
import { directory } from './directory.js';
import { driven, treeKey } from './driven-universe.js';

const RANGE = prefixRange(treeKey(1));
const failureOf = (work) =>
  work.then(
    () => undefined,
    (error) => (error instanceof StatusError ? error : Promise.reject(error)),
  );
const steps = (count) => Array.from({ length: count }, (_, step) => step);

/** One row in one of two groups, and no driver: the scenario makes the moves. */
function staged(options, main) {
  return simulate({ dataGroups: 2, ...options }, async (universe) => {
    const client = new Client(universe);
    const schema = await client.createDatabase([1, 2]);
    const write = (value, machine?) => client.write(async (rows) => rows.put(1, 1, value), {}, machine);
    const read = (bound?, machine?) => client.read(async (rows) => (await rows.get([[1, 1]]))[0], bound, machine);
    const owner = async () =>
      (await readSpans(universe.servers[0].transactions.snapshot(undefined), treeKey(1)))[0].group;
    await client.insist(() => write('old'));
    const source = await owner();
    const target = 3 - source;
    const move = (machine, from = source) =>
      machine.request((server) =>
        movedir(server, server.transactions, { databaseName: DATABASE, range: RANGE, source: from, target: 3 - from }),
      );
    const isolate = ({ name }) => {
      for (const other of universe.machines)
        for (const ends of [
          [name, other.name],
          [other.name, name],
        ])
          universe.network.cut(...ends);
    };
    /** Asks one replica of the source directly, as a gateway with an old span map would. */
    const readAtSource = ({ server }, timestamp) =>
      server.peers.call(server.peers.self, READ, {
        group: source,
        schema: { database: 1, version: schema.version },
        ranges: [RANGE],
        maxRows: 9,
        timestamp,
      });
    const stage = {
      universe,
      scheduler: universe.scheduler,
      client,
      write,
      read,
      owner,
      source,
      target,
      move,
      isolate,
      readAtSource,
    };
    return main(stage);
  });
}

test('a replica that is still joining does not count toward a quorum', () =>
  staged({ zones: 5 }, async ({ universe, scheduler, client, write, read, source }) => {
    const leader = universe.leaderOf(source);
    const newcomers = universe.machines.filter(({ server }) => !server.replicas.get(source));
    for (const { server } of newcomers) {
      await server.router.callLeader(CHANGE_MEMBERS, {
        group: source,
        change: { kind: 'add', server: server.peers.self, role: 'voter' },
      });
    }
    await scheduler.until(
      () => leader.server.replicas.get(source).report().leading.caughtUp.length === 5,
      'the newcomers',
    );
    await client.insist(() => write('old', leader));
    const side = [leader, ...newcomers];
    for (const one of side) {
      for (const other of universe.machines.filter((machine) => !side.includes(machine))) {
        universe.network.cut(one.name, other.name);
        universe.network.cut(other.name, one.name);
      }
    }
    expect((await write('three of five', leader)).status).not.toBe('ok');
    universe.network.heal();
    expect((await client.insist(read)).result).toBe('old');
  }));

test('handing a lease to and fro over slow disks never leaves two holders', () =>
  staged({ epsilonMicros: 7000 }, async ({ universe, scheduler, client, write, read, source }) => {
    let isOver = false;
    const holdsLease = ({ replicas }) => replicas.get(source).tablet.leadership?.term.lease.held;
    const watching = (async () => {
      for (; !isOver; await scheduler.sleep(1)) expect(universe.servers.filter(holdsLease).length).toBeLessThan(2);
    })();
    for (const step of steps(8)) {
      for (const machine of universe.machines) {
        machine.disk.slowdown = universe.random.pick([1, 30, 300]);
        machine.clockError = universe.random.pick([-1, 1]);
      }
      await Promise.all([
        failureOf(universe.servers[0].router.callLeader(HAND_OVER, { group: source })),
        client.insist(() => write(step)),
      ]);
      expect((await client.insist(read)).result).toBe(step);
    }
    isOver = true;
    await watching;
  }));

test('a move that races a handover lets no write in below a timestamp that has been read', () =>
  staged({ epsilonMicros: 7000 }, async ({ universe, scheduler, client, write, read, owner, move }) => {
    const reads = [];
    let isOver = false;
    const keepReading = async (machine) => {
      for (; !isOver; await scheduler.sleep(5)) reads.push(await read(undefined, machine));
    };
    const readers = universe.machines.map(keepReading);
    const owners = new Set();
    for (const step of steps(12)) {
      for (const machine of universe.machines) machine.clockError = universe.random.pick([-1, 1]);
      const from = await owner();
      const handOver = (group) => universe.servers[1].router.callLeader(HAND_OVER, { group });
      const racing = scheduler.sleep(4 * step).then(() => failureOf(handOver(step % 2 ? from : 3 - from)));
      await Promise.all([failureOf(move(universe.machines[0], from)), racing]);
      await client.insist(() => write(step));
      owners.add(from);
    }
    isOver = true;
    await Promise.all(readers);
    expect(owners.size).toBe(2);
    for (const { timestamp, result } of reads.filter(({ status }) => status === 'ok')) {
      expect((await client.insist(() => read({ kind: 'read-timestamp', timestamp }))).result).toBe(result);
    }
  }));

test("a source's follower does not go on serving keys that have left, whether or not it has heard", () =>
  staged({}, async ({ universe, scheduler, client, write, source, move, isolate, readAtSource }) => {
    const leader = universe.leaderOf(source);
    const [deaf, told] = universe.machines.filter((machine) => machine !== leader);
    isolate(deaf);
    await scheduler.until(async () => !(await failureOf(move(leader))), 'the move');
    const { timestamp } = await client.insist(() => write('new', leader));
    await scheduler.until(
      () => told.server.replicas.get(source).report().safeTime > timestamp,
      'safe time to pass the write',
    );
    expect((await failureOf(readAtSource(told, timestamp))).detail.kind).toBe('wrong-group');
    expect((await failureOf(readAtSource(deaf, timestamp))).detail.kind).toBe('wrong-replica');
  }));

test("a source's leader that is cut off after preparing the flip serves no stale read, though its lease runs on", () =>
  staged({ zones: 5 }, async ({ universe, scheduler, client, write, source, target, move, isolate, readAtSource }) => {
    const lead = (group, machine) =>
      machine.server.router.callLeader(HAND_OVER, { group, to: machine.server.peers.self });
    const [leader] = universe.machines.filter(({ server }) => server.replicas.get(source) && !server.replicas.get(0));
    const [other] = universe.machines.filter((machine) => machine !== leader && machine.server.replicas.get(target));
    await Promise.all([lead(source, leader), lead(target, other)]);
    await client.insist(() => write('old', other));
    const { state } = leader.server.replicas.get(source).tablet;
    const root = universe.leaderOf(0).server.replicas.get(0).tablet.state;
    await scheduler.until(() => state.prepared.size + root.unannounced.size === 0, 'earlier transactions');
    const moving = move(other);
    while (state.prepared.size === 0 || root.unannounced.size === 0) await scheduler.sleep(0.05);
    isolate(leader);
    await moving;
    const { timestamp } = await client.insist(() => write('new', other));
    expect([universe.leaderOf(source), state.holdings.owns(RANGE)]).toEqual([leader, true]);
    expect(await failureOf(readAtSource(leader, timestamp))).toMatchObject({ code: 'UNAVAILABLE' });
  }));

test('a flip waits for a prepared transaction, and carries its write along', () =>
  staged({}, async ({ universe, scheduler, client, read, owner, source, target, move }) => {
    const leader = universe.leaderOf(source);
    const { state } = leader.server.replicas.get(source).tablet;
    await scheduler.until(() => state.prepared.size === 0, 'earlier transactions');
    universe.leaderOf(target).disk.slowdown = 30;
    const writing = client.write(async (rows) => [2, 1].map((tree) => rows.put(tree, 1, 'both')), {}, leader);
    while (state.prepared.size === 0) await scheduler.sleep(0.05);
    await move(leader);
    expect([(await writing).status, await owner(), (await client.insist(read)).result]).toEqual(['ok', target, 'both']);
  }));

test.each(['source', 'target', 'root'])(
  "a crash of the %s's leader at any moment of a move finishes or undoes it",
  async (victim) => {
    const outcomes = new Set();
    for (const step of steps(6)) {
      await staged({ seed: step }, async ({ universe, scheduler, client, read, owner, source, target, move }) => {
        const machine = universe.leaderOf({ source, target, root: 0 }[victim]);
        const moving = failureOf(move(step % 2 ? machine : universe.machines.find((other) => other !== machine)));
        await scheduler.sleep(4 * step);
        machine.crash();
        await Promise.all([moving, machine.start()]);
        await checkConvergence(universe);
        expect((await client.insist(read)).result).toBe('old');
        outcomes.add((await owner()) === target ? 'finished' : 'undone');
      });
    }
    expect([...outcomes].sort()).toEqual(['finished', 'undone']);
  },
);

test('a driver that crashes in the middle of every step still gets there, and leaves nothing behind', () =>
  driven({ zones: 4, dataGroups: 1 }, async ({ universe, scheduler, host, admin, put, scan }) => {
    const crashed = [];
    host.listener.started = ({ kind }) => {
      const earlier = crashed.filter((other) => other === kind).length;
      if (earlier >= (kind === 'move-span' ? 4 : 1)) return;
      crashed.push(kind);
      scheduler.after(2 + 4 * earlier, () => {
        host.crash();
        host.start();
      });
    };
    await put(1, { 1: 'kept' });
    await admin().drain({ kind: 'zone', name: 'z1' });
    await admin().apply(
      directory('one', { table: 'T1', placement: { zones: ['z2', 'z3', 'z4'], leaderZones: ['z4'] } }),
    );
    await host.rest();
    expect((await admin().directory('one')).status).toMatchObject({ phase: 'Ready', leaderZones: ['z4'] });
    await admin().delete('one');
    await scheduler.until(() => crashed.includes('erase-leftover'), 'the group to be disbanded', 90_000);
    await host.rest();
    expect(crashed).toEqual(
      expect.arrayContaining([
        'add-replica',
        'promote-replica',
        'remove-replica',
        'found-group',
        'move-span',
        'retire-group',
      ]),
    );
    expect([await scan(1), host.driver.latest.view.groups.map(({ members }) => members.length)]).toEqual([
      ['kept'],
      [3, 3],
    ]);
    await checkConvergence(universe);
  }));

test('a disk that comes back empty is a new member, and replaces the old one without waiting', () =>
  driven({ settings: { replaceAfterMs: 3_600_000 } }, async ({ universe, scheduler, host, put, scan }) => {
    await put(1, { 1: 'kept' });
    const [machine] = universe.machines;
    const old = machine.server.peers.self;
    machine.wipeDisk();
    await machine.start();
    const isForgotten = () => host.driver.latest?.view.servers.every(({ id }) => id !== old);
    await scheduler.until(() => isForgotten() && machine.server.replicas.all().length === 4, 'the replacement', 15_000);
    universe.machines[1].crash();
    expect(await scan(1)).toEqual(['kept']);
  }));

test('no server may stop while another is down or behind, with or without a driver', () =>
  driven({}, async ({ universe, scheduler, host, put }) => {
    host.crash();
    const [first, second, third] = universe.machines;
    const ask = ({ name }) => new PlacementAdmin(first.server).canStop(name);
    const becomes = (machine, canStop) =>
      scheduler.until(async () => (await ask(machine)).canStop === canStop, `canStop ${canStop}`);
    await becomes(second, true);
    third.crash();
    await becomes(third, true);
    await put(1, { 1: 'while it is down' });
    expect((await ask(second)).blockers).toContainEqual(expect.objectContaining({ reason: 'NoCaughtUpQuorum' }));
    third.disk.slowdown = 500;
    await third.start();
    expect((await ask(second)).canStop).toBe(false);
    third.disk.slowdown = 1;
    await becomes(second, true);
  }));

test('the only voter of a group may never stop', () =>
  driven({}, async ({ admin, place }) => {
    const { groups } = await place('lone', { table: 'T1', placement: { replicas: 1, zones: ['z2'] } });
    expect((await admin().canStop('z2-0')).blockers).toMatchObject([{ group: groups[0], reason: 'TooFewVoters' }]);
  }));
