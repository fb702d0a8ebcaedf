import { expect, test } from 'vitest';
import { ROOT_GROUP } from '../../spanserver/tablet/commands.js';
import { DATABASE } from '../simulation/client.js';
import { scene } from './scene.js';

const readRow = (rows) => rows.get([[1, 0]]);
const at = (timestamp) => ({ kind: 'read-timestamp', timestamp });
const rowsOn = async (machine, group) => {
  const { space } = machine.server.replicas.get(group);
  const { store } = machine.server.replicas.environment;
  return (await Promise.all(['newest', 'history'].map((area) => store.all(space.area(area).all)))).map(
    (rows) => rows.length,
  );
};

test('a follower that is cut off serves the past, and refuses the present', () =>
  scene(async ({ client, followerOf, isolate, put, scheduler }) => {
    const follower = followerOf(1);
    const first = await put(1, 0, 'first');
    await put(1, 0, 'second');
    expect((await client.read(readRow, undefined, follower)).result).toEqual(['second']);
    await scheduler.sleep(1000);
    isolate(follower);
    await put(1, 0, 'third');
    const read = async (bound) => (await client.read(readRow, bound, follower)).result;
    expect(await read(at(first - 1))).toEqual([undefined]);
    expect(await read(at(first))).toEqual(['first']);
    expect(await read({ kind: 'min-read-timestamp', timestamp: first })).toEqual(['second']);
    expect(await read({ kind: 'max-staleness', micros: 60e6 })).toEqual(['second']);
    expect(await read({ kind: 'strong' })).toBeUndefined();
  }));

test('a leader that wakes from a pause past its lease serves nothing stale', () =>
  scene(async ({ client, leaderOf, followerOf, isolate, put, scheduler }) => {
    const [sleeper, other] = [leaderOf(1), followerOf(1)];
    await put(1, 0, 'old');
    await client.read(readRow, undefined, sleeper);
    sleeper.process.pause();
    isolate(sleeper);
    await scheduler.until(
      async () => (await client.write(async (rows) => rows.put(1, 0, 'new'), {}, other)).status === 'ok',
      'a write',
    );
    sleeper.process.resume();
    const attempts = await Promise.all([client.read(readRow, undefined, sleeper), client.write(readRow, {}, sleeper)]);
    expect(attempts.map(({ result }) => result)).toEqual([undefined, undefined]);
  }));

test('a prepared transaction holds up reads of its own keys only', () =>
  scene(async ({ begin, client, leaderOf, scheduler }) => {
    const [blocker, blocked] = [await begin(), await begin()];
    await blocker.rows.get([[2, 0]]);
    blocked.rows.put(2, 0, 'paid');
    blocked.rows.put(1, 0, 'paid');
    await leaderOf(2).server.transactions.nameOf(blocked);
    const commit = blocked.commit();
    await scheduler.sleep(50);
    const waiting = client.read(readRow);
    const free = await client.read((rows) => rows.get([[1, 1]]));
    expect(free.endedMs - free.startedMs).toBeLessThan(20);
    await scheduler.sleep(200);
    blocker.abort();
    await commit;
    expect((await waiting).endedMs).toBeGreaterThan(free.endedMs + 200);
  }));

test('a read in the future waits for its time, and sees what is written until then', () =>
  scene(async ({ universe, client, put }) => {
    const read = client.read(readRow, at(Math.round(universe.trueMicros) + 3e6));
    await put(1, 0, 'meanwhile');
    expect((await read).result).toEqual(['meanwhile']);
  }));

test('versions are collected after the retention period, and a read that needs them fails', () =>
  scene(
    async ({ universe, client, groups, put, get, scheduler }) => {
      const first = await put(1, 0, 'first');
      await put(1, 0, 'second');
      await put(1, 1, 'deleted');
      await put(1, 1, undefined);
      await scheduler.sleep(50_000);
      expect((await client.read(readRow, at(first))).result).toEqual(['first']);
      await scheduler.sleep(50_000);
      expect((await client.read(readRow, at(first))).error).toMatchObject({ code: 'FAILED_PRECONDITION' });
      for (const machine of universe.machines) expect(await rowsOn(machine, groups[1])).toEqual([1, 0]);
      expect(await get([1, 0])).toEqual(['second']);
    },
    { retentionMicros: 60e6 },
  ));

test('a dropped tree can be read in the past until its retention is over, and is then erased', () =>
  scene(
    async ({ universe, client, groups, put, scheduler }) => {
      const written = await put(1, 0, 'kept');
      const { catalog } = universe.servers[0];
      const base = await catalog.latest(DATABASE);
      await catalog.alter(base, { ...base, trees: [2, 3] });
      expect((await client.read(readRow, at(written))).result).toEqual(['kept']);
      await scheduler.sleep(125_000);
      for (const machine of universe.machines) expect(await rowsOn(machine, groups[1])).toEqual([0, 0]);
    },
    { retentionMicros: 60e6 },
  ));

test('logs are truncated, and a replica that was away catches up from a snapshot', () =>
  scene(
    async ({ client, groups, leaderOf, followerOf, put, scheduler }) => {
      const absent = followerOf(1);
      const { id: oldData } = absent.server.replicas.get(groups[1]).space;
      absent.crash();
      for (let row = 0; row < 30; row++) await put(1, row, 'x'.repeat(100_000));
      await scheduler.sleep(2000);
      const { log } = leaderOf(1).server.replicas.get(groups[1]).paxos;
      expect(log.base.index).toBe(log.lastIndex);
      await absent.start();
      await scheduler.until(() => absent.server.replicas.get(groups[1]).space.id !== oldData, 'a snapshot');
      expect(await rowsOn(absent, groups[1])).toEqual([30, 0]);
      expect((await client.read((rows) => rows.scan([1]), undefined, absent)).result).toHaveLength(30);
    },
    { tuning: { logLimits: { laggingBytes: 10_000, loadingBytes: 1e6 } } },
  ));

test('a server whose disk was emptied is a stranger, and makes no quorum', () =>
  scene(async ({ universe, client, put }) => {
    await put(1, 0, 'kept');
    const [survivor, wiped, down] = universe.machines;
    wiped.wipeDisk();
    down.crash();
    await wiped.start();
    expect((await client.write(async (rows) => rows.put(1, 0, 'lost'), {}, survivor)).status).not.toBe('ok');
    expect(wiped.server.replicas.all()).toEqual([]);
  }));

test('ordinary reads and commits carry on with no root group', () =>
  scene(async ({ universe, client }) => {
    const [gateway] = universe.machines;
    const transfer = () => client.write(async (rows) => [1, 2].map((tree) => rows.put(tree, 0, 'paid')), {}, gateway);
    // The root may coordinate a server's first transaction, for want of a better guess.
    await transfer();
    await client.read((rows) => rows.get([1, 2].map((tree) => [tree, 0])), undefined, gateway);
    await Promise.all(universe.servers.map(({ replicas }) => replicas.destroy(replicas.get(ROOT_GROUP))));
    expect((await client.read(readRow, undefined, gateway)).result).toEqual(['paid']);
    expect((await transfer()).status).toBe('ok');
  }));

test('a server that hands over its groups pauses commits for a moment only', () =>
  scene(async ({ client, leaderOf, followerOf, put, scheduler }) => {
    const [leaving, staying] = [leaderOf(1), followerOf(1)];
    await put(1, 0, 'before');
    await leaving.server.handOverAll();
    leaving.crash();
    const sinceMs = scheduler.nowMs;
    expect((await client.write(async (rows) => rows.put(1, 0, 'after'), {}, staying)).status).toBe('ok');
    expect(scheduler.nowMs - sinceMs).toBeLessThan(50);
  }));

test('a leader that is busy with clients for seconds on end keeps its group', () =>
  scene(async ({ groups, leaderOf, put, scheduler }) => {
    await put(1, 0, 'before');
    const { process, server } = leaderOf(1);
    const { promised } = server.replicas.get(groups[1]).paxos;
    process.pause();
    for (let ms = 0; ms < 5000; ms += 10) {
      await scheduler.sleep(10);
      server.keepLeading();
    }
    process.resume();
    await put(1, 0, 'after');
    expect(leaderOf(1).server.replicas.get(groups[1]).paxos.promised).toBe(promised);
  }));
