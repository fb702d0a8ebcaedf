import { expect, test } from 'vitest';
import { encodeRecord } from '../../spanserver/storage/records.js';
import { driven } from '../placement/driven-universe.js';
import { Rows } from '../simulation/client.js';
import { checkConvergence } from '../simulation/convergence.js';
import { runSeed } from '../simulation/run-seed.js';
import { changeMembers, moveRows } from '../simulation/upkeep.js';
import { scene } from '../transaction/scene.js';

const keyOf = (row) => new Rows(null, 1).key(1, row);
const numbered = (count) => Object.fromEntries(Array.from({ length: count }, (_, row) => [row, row]));

const ownerOn = ({ server }) =>
  server.replicas.all().find(({ tablet }) => tablet.state.holdings.owns({ start: keyOf(0), end: keyOf(1) })).tablet;

/** Changes a row on one machine, under a valid checksum, as a fault in memory or a bug would. */
async function diverge(machine, row, record) {
  const { state, environment } = ownerOn(machine);
  const value = record === undefined ? null : encodeRecord(record);
  const operations = await state.versions.add([{ key: keyOf(row), value, timestamp: state.highestTimestamp }]);
  expect(operations).not.toEqual([]);
  machine.disk.isDamaged = true;
  await environment.store.writeDurably(operations);
}

const total = ({ servers }, outcome) => servers.reduce((sum, { comparer }) => sum + comparer.outcomes[outcome], 0);

test.each([
  ['follower', 'a wrong row', 7, 'wrong'],
  ['follower', 'a row too many', 5000, 'extra'],
  ['leader', 'a wrong row', 7, 'wrong'],
  ['leader', 'a missing row, far into the table', 1100, undefined],
])('a %s with %s is condemned and rebuilt', (role, _, row, record) =>
  driven({ settings: { steadyAfterMs: 1e6 } }, async ({ universe, scheduler, host, put, scan }) => {
    await put(1, numbered(1200));
    await put(1, { 0: 0 });
    await scheduler.sleep(100);
    const leader = universe.leaderOf(ownerOn(universe.machines[0]).group);
    const victim = role === 'leader' ? leader : universe.machines.find((machine) => machine !== leader);
    const oldId = victim.server.peers.self;
    await diverge(victim, row, record);
    await scheduler.until(() => victim.isCondemned, 'the verdict', 60_000);
    expect(universe.servers).toHaveLength(2);

    await victim.start();
    expect(victim.server.peers.self).not.toBe(oldId);
    await host.rest();
    expect(victim.server.replicas.all()).toHaveLength(4);
    expect(await scan(1)).toEqual(Object.values(numbered(1200)));
    await checkConvergence(universe);
  }),
);

test('of two replicas that differ, with the third down, neither is condemned, and it is reported', () =>
  scene(async ({ universe, scheduler, leaderOf, put }) => {
    await put(1, 7, 'right');
    await put(1, 8, 'right');
    const [victim, absent] = universe.machines.filter((machine) => machine !== leaderOf(1));
    const errors = [];
    leaderOf(1).process.log.error = (_, message) => errors.push(message);
    absent.crash();
    await scheduler.sleep(100);
    await diverge(victim, 7, 'wrong');
    await scheduler.until(() => total(universe, 'disputed') > 1, 'two comparisons');
    expect(errors[0]).toContain('no majority');
    expect(universe.servers).toHaveLength(2);
    await absent.start();
    await scheduler.until(() => victim.isCondemned, 'the verdict');
  }));

test('a condemned store is kept for as long as a group has no quorum without it', () =>
  scene(async ({ universe, scheduler, leaderOf, put }) => {
    await put(1, 7, 'right');
    await put(1, 8, 'right');
    await scheduler.sleep(100);
    const [victim, other] = universe.machines.filter((machine) => machine !== leaderOf(1));
    const { disk } = victim;
    await diverge(victim, 7, 'wrong');
    await scheduler.until(() => victim.isCondemned, 'the verdict');
    other.crash();
    await victim.start();
    expect([victim.server, victim.disk === disk]).toEqual([undefined, true]);
    await Promise.all([other.start(), victim.start()]);
    expect([victim.isCondemned, victim.disk === disk]).toEqual([false, false]);
  }));

test('a group that has been idle for longer than its retention is still compared', () =>
  scene(
    async ({ universe, scheduler, leaderOf, followerOf, put }) => {
      for (const row of [7, 7, 8]) await put(1, row, 'right');
      await scheduler.sleep(10_000);
      expect(ownerOn(leaderOf(1)).state.holdings.lineages.get(1).collectedBefore).toBeGreaterThan(0);
      expect([total(universe, 'agreed') > 10, total(universe, 'incomplete')]).toEqual([true, 0]);
      const victim = followerOf(1);
      await diverge(victim, 7, 'wrong');
      await scheduler.until(() => victim.isCondemned, 'the verdict');
    },
    { retentionMicros: 1e6, tuning: { collectEveryTicks: 16 } },
  ));

// In any seed, a verdict or a dispute fails the run.
test('replicas go on agreeing while rows move and versions are collected', async () => {
  const comparers = [];
  const onBoot = ({ comparer }) => comparers.push(comparer);
  await runSeed(2, { chores: [moveRows, changeMembers], retentionMicros: 1e6, onBoot });
  expect(comparers.reduce((sum, { outcomes }) => sum + outcomes.agreed, 0)).toBeGreaterThan(5);
});
