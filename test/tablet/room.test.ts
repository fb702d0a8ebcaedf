import { expect, test } from 'vitest';
import { prefixRange } from '../../spanserver/storage/key-range.js';
import { movedir } from '../../spanserver/transaction/movedir.js';
import { driven, treeKey } from '../placement/driven-universe.js';
import { DATABASE } from '../simulation/client.js';
import { checkConvergence } from '../simulation/convergence.js';
import { crash, fullDisks, partition } from '../simulation/faults.js';
import { runSeed } from '../simulation/run-seed.js';
import { scene } from '../transaction/scene.js';

const GOSSIP_MS = 100;
const smallLogs = { tuning: { logLimits: { laggingBytes: 1000, loadingBytes: 1e6 } } };

function commit(begin, writes) {
  return begin().then((transaction) => {
    for (const write of writes) transaction.rows.put(...write);
    return transaction.commit();
  });
}

test('with no quorum that has room, new data is refused, and reads, deletes and drops go on', () =>
  scene(async ({ universe, scheduler, begin, put, get }) => {
    await put(1, 1, 'kept');
    await put(2, 1, 'deleted');
    const [first, second] = universe.machines;
    for (const machine of [first, second]) machine.setShortOfRoom(true);
    await scheduler.sleep(GOSSIP_MS);

    const refusal = { code: 'RESOURCE_EXHAUSTED', message: expect.stringMatching(/z1-0.*z2-0.* short of disk space/) };
    await expect(commit(begin, [[1, 2, 'new']])).rejects.toMatchObject(refusal);
    const acrossGroups = [
      [1, 1, undefined],
      [2, 2, 'new'],
    ];
    await expect(commit(begin, acrossGroups)).rejects.toMatchObject(refusal);
    await expect(commit(begin, acrossGroups.toReversed())).rejects.toMatchObject(refusal);
    await commit(begin, [[2, 1, undefined]]);
    expect(await get([1, 1], [1, 2], [2, 1], [2, 2])).toEqual(['kept', undefined, undefined, undefined]);
    await checkConvergence(universe);

    first.setShortOfRoom(false);
    await put(1, 2, 'new');
    first.setShortOfRoom(true);
    expect(await first.request(({ catalog }) => catalog.drop(DATABASE))).toBe(true);
    await checkConvergence(universe);
  }));

test('a short leader hands over, stores no more rows, and catches up once it has room', () =>
  scene(async ({ universe, scheduler, client, leaderOf, put }) => {
    const short = leaderOf(1);
    short.setShortOfRoom(true);
    const sinceMs = scheduler.nowMs;
    await scheduler.until(() => ![short, undefined].includes(leaderOf(1)), 'a successor');
    expect(scheduler.nowMs - sinceMs).toBeLessThan(500);
    for (let row = 0; row < 30; row++) await put(1, row, 'a marked row');
    await scheduler.sleep(5000);
    const holdsRows = () => short.disk.contents.toArray().some(([, value]) => value.includes?.('a marked row'));
    expect(holdsRows()).toBe(false);
    expect((await client.read((rows) => rows.scan([1]), undefined, short)).result).toHaveLength(30);

    short.setShortOfRoom(false);
    await checkConvergence(universe);
    expect(holdsRows()).toBe(true);
  }, smallLogs));

test('a short follower takes part again when its group has no quorum without it', () =>
  scene(async ({ universe, scheduler, client, leaderOf, begin, put, get }) => {
    const [short, other] = universe.machines.filter((machine) => machine !== leaderOf(1));
    short.setShortOfRoom(true);
    await put(1, 1, 'deleted');
    await put(1, 2, 'kept');
    other.crash();
    await client.insist(() => client.write(async (rows) => rows.put(1, 1, undefined)));
    await scheduler.sleep(2000);
    expect(await get([1, 1], [1, 2])).toEqual([undefined, 'kept']);
    await expect(commit(() => begin(short), [[1, 3, 'new']])).rejects.toMatchObject({ code: 'RESOURCE_EXHAUSTED' });
  }));

test('rows are not moved to a group with a short replica', () =>
  scene(async ({ universe, scheduler, groups, leaderOf, followerOf, put }) => {
    await put(1, 1, 'row');
    followerOf(2).setShortOfRoom(true);
    await scheduler.sleep(1000);
    const move = { databaseName: DATABASE, range: prefixRange(treeKey(1)), source: groups[1], target: groups[2] };
    const moved = leaderOf(2).request((server) => movedir(server, server.transactions, move));
    await expect(moved).rejects.toThrow('short of disk space');
    for (const machine of universe.machines) machine.setShortOfRoom(false);
    await checkConvergence(universe);
  }));

test('the driver gives a new server no replicas until it has room', () =>
  driven({}, async ({ universe, host }) => {
    const newcomer = universe.addMachine('z1');
    newcomer.setShortOfRoom(true);
    await newcomer.start();
    await host.rest();
    expect(host.moves.filter(({ kind }) => kind === 'change-members')).toEqual([]);
    newcomer.setShortOfRoom(false);
    await host.rest();
    expect(newcomer.server.replicas.all().length).toBeGreaterThan(0);
  }));

test('a history is sound while disks fill and empty', async () => {
  const { operations } = await runSeed(1, { faults: [fullDisks, fullDisks, crash, partition] });
  expect(operations).toBeGreaterThan(0);
});
