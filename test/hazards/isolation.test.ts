/** Anomalies of isolation that other databases have shown. docs/hazards.md says where. */
import { expect, test, vi } from 'vitest';
import { notServing } from '../../spanserver/tablet/protocol.js';
import { ABORTED, outcomes, scene } from '../transaction/scene.js';

const readRow = (rows) => rows.get([[1, 0]]);

test('of two transactions of one age that count and then insert, one commits', () =>
  scene(async ({ universe, begin }) => {
    const racers = await Promise.all(universe.machines.slice(0, 2).map((machine) => begin(machine, { age: 1 })));
    for (const [i, { rows }] of racers.entries()) rows.put(1, i, (await rows.scan([1])).length);
    expect((await outcomes(...racers.map((racer) => racer.commit()))).sort()).toEqual(['ABORTED', 'committed']);
  }));

test('a write from a slow clock lands above a timestamp that a fast clock has read at, never on it', () =>
  scene(
    async ({ client, leaderOf, followerOf, begin }) => {
      const [fast, slow] = [leaderOf(1), followerOf(1)];
      for (const machine of [fast, slow]) await client.read(readRow, undefined, machine);
      const transaction = await begin(slow);
      [fast.clockError, slow.clockError] = [1, -1];
      const { timestamp } = await client.read(readRow, undefined, fast);
      transaction.rows.put(1, 0, 'later');
      expect(await transaction.commit()).toBeGreaterThan(timestamp);
    },
    { epsilonMicros: 50_000 },
  ));

test('a write is seen only once its timestamp has passed, even by a replica that has applied it', () =>
  scene(
    async ({ universe, client, followerOf, replicaOf, begin, scheduler }) => {
      const [transaction, follower] = [await begin(), followerOf(1)];
      await client.read(readRow, undefined, follower);
      const { state } = replicaOf(1, follower).tablet;
      const before = state.highestTimestamp;
      transaction.rows.put(1, 0, 'new');
      const commit = transaction.commit();
      await scheduler.until(() => state.highestTimestamp > before, 'the follower to apply it');
      const { result } = await client.read(readRow, undefined, follower);
      const seenAtMicros = universe.trueMicros;
      expect(result).toEqual(['new']);
      expect(seenAtMicros).toBeGreaterThan(await commit);
    },
    { epsilonMicros: 200_000 },
  ));

test.each(['leader', 'follower'])('a snapshot at a %s that has yet to hear of a transfer sees both halves', (role) =>
  scene(async ({ client, leaderOf, followerOf, replicaOf, begin, scheduler }) => {
    const transaction = await begin();
    const { participant } = replicaOf(2).tablet.leadership;
    const delay = vi.spyOn(participant, 'resolve').mockRejectedValue(notServing('Not yet.'));
    transaction.rows.put(1, 0, -5);
    transaction.rows.put(2, 0, 5);
    await transaction.commit();
    scheduler.after(100, () => delay.mockRestore());
    const machine = (role === 'leader' ? leaderOf : followerOf)(2);
    expect((await client.read((rows) => rows.scan([1, 2]), undefined, machine)).result).toEqual([-5, 5]);
  }),
);

test("a prepared transaction's read locks outlive the leader that granted them", () =>
  scene(async ({ universe, leaderOf, replicaOf, begin, put, scheduler }) => {
    const home = universe.machines.find((machine) => machine !== leaderOf(1));
    const [blocker, first] = [await begin(home), await begin(home)];
    await blocker.rows.get([[2, 0]]);
    await first.rows.get([[1, 0]]);
    first.rows.put(2, 0, 'rests on row 1 being empty');
    const committing = first.commit();
    await scheduler.until(() => replicaOf(1).tablet.state.prepared.has(first.id), 'the prepare');
    // Until it has the decision, the next leader cannot tell that the transaction will not commit.
    for (const { router } of universe.servers) vi.spyOn(router, 'decide').mockRejectedValue(notServing('Not yet.'));
    leaderOf(1).crash();
    await scheduler.until(() => leaderOf(1), 'the next leader');
    const overwriting = put(1, 0, 'no longer empty');
    await scheduler.sleep(500);
    blocker.abort();
    expect(await committing).toBeLessThan(await overwriting);
  }));

test('a home that is paused until its locks are given to another cannot commit when it wakes', () =>
  scene(async ({ universe, client, leaderOf, followerOf, begin, get }) => {
    const sleeper = followerOf(1);
    const transaction = await begin(sleeper);
    const [count = 0] = await transaction.rows.get([[1, 0]], 'update');
    sleeper.process.pause();
    const other = await client.write(async (rows) => rows.put(1, 0, 10), {}, leaderOf(1));
    sleeper.process.resume();
    await universe.scheduler.sleep(1000);
    transaction.rows.put(1, 0, count + 1);
    await expect(transaction.commit()).rejects.toMatchObject(ABORTED);
    expect([other.status, await get([1, 0])]).toEqual(['ok', [10]]);
  }));
