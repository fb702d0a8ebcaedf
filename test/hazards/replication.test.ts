/** Ways in which replicas elsewhere have lost acknowledged writes, diverged, or served stale reads. */
import { expect, test, vi } from 'vitest';
import { Store } from '../../spanserver/storage/store.js';
import { LogStore } from '../../spanserver/tablet/replication/replica-store.js';
import { TabletState } from '../../spanserver/tablet/tablet-state.js';
import { SimulatedDisk } from '../simulation/disk.js';
import { holdApplier, scene } from '../transaction/scene.js';

const readRow = (rows) => rows.get([[1, 0]]);

/** What a restart would find of a replica, on a disk with these contents. */
async function recover(contents, { space }, { process, disk }) {
  const store = new Store(Object.assign(new SimulatedDisk(disk.random), { contents }).open(process), process);
  return { state: await TabletState.load(store, space), log: await new LogStore(space).load(store) };
}

test.each([1, 3])('the first commit of a new universe of %i is synced on a majority when it is acknowledged', (zones) =>
  scene(
    async ({ universe, leaderOf, replicaOf, begin }) => {
      const leader = leaderOf(1);
      const transaction = await begin(leader);
      const index = replicaOf(1).paxos.log.lastIndex + 1;
      for (const machine of universe.machines) if (zones === 1 || machine !== leader) machine.disk.slowdown = 200;
      transaction.rows.put(1, 0, 'acknowledged');
      await transaction.commit();
      const found = await Promise.all(
        universe.machines.map((machine) => recover(machine.disk.synced.clone(), replicaOf(1, machine), machine)),
      );
      expect(found.filter(({ log }) => log.lastIndex >= index).length).toBeGreaterThan(zones / 2);
    },
    { zones },
  ),
);

test('at every moment, the applied index on a disk is that of the rows on it', () =>
  scene(async ({ followerOf, replicaOf, rangeOf, begin, scheduler }) => {
    const follower = followerOf(1);
    const replica = replicaOf(1, follower);
    const { store } = follower.server.replicas.environment;
    const before = replicaOf(1).paxos.log.lastIndex;
    await scheduler.until(() => replica.tablet.state.applied === before, 'the follower to catch up');
    const moments = [];
    const write = store.engine.write.bind(store.engine);
    vi.spyOn(store.engine, 'write').mockImplementation(async (...batch) => {
      await write(...batch);
      moments.push(follower.disk.contents.clone());
    });
    for (const row of [1, 2, 3]) {
      const transaction = await begin();
      transaction.rows.put(1, row, 'entry');
      await transaction.commit();
      await scheduler.until(() => replica.tablet.state.applied === before + row, 'the follower to apply it');
    }
    const counts = new Set();
    for (const contents of [...moments]) {
      const { state } = await recover(contents, replica, follower);
      const { rows } = await state.versions.read([rangeOf(1)], Number.MAX_SAFE_INTEGER, 9);
      expect(rows).toHaveLength(state.applied - before);
      counts.add(rows.length);
    }
    expect([...counts]).toEqual([0, 1, 2, 3]);
  }));

test('a follower applies no entry that it has not yet queued for its disk', () =>
  scene(async ({ leaderOf, followerOf, replicaOf, begin, scheduler }) => {
    const follower = followerOf(1);
    const replica = replicaOf(1, follower);
    const [first, second] = [await begin(leaderOf(1)), await begin(leaderOf(1))];
    const commitAndTell = async (transaction) => {
      transaction.rows.put(1, 0, 'entry');
      await transaction.commit();
      await scheduler.until(() => replica.paxos.chosen === replicaOf(1).paxos.chosen, 'the follower to hear');
    };
    const release = holdApplier(replica.tablet);
    await commitAndTell(first);
    vi.spyOn(replica, 'flush').mockReturnValue();
    await commitAndTell(second);
    release();
    await scheduler.sleep(50);
    const { state, log } = await recover(follower.disk.contents.clone(), replica, follower);
    expect(state.applied).toBe(log.lastIndex);
  }));

test('the answer to an earlier request for safe time does not let a later read through', () =>
  scene(async ({ client, leaderOf, followerOf, replicaOf, put, scheduler }) => {
    const [leader, follower] = [leaderOf(1), followerOf(1)];
    await put(1, 0, 'old');
    await client.read(readRow, undefined, follower);
    const { tablet } = replicaOf(1);
    const promise = tablet.promise.bind(tablet);
    vi.spyOn(tablet, 'promise').mockImplementationOnce(async (...request) => {
      const answer = await promise(...request);
      await scheduler.sleep(100);
      return answer;
    });
    const earlier = client.read(readRow, undefined, follower);
    await scheduler.sleep(10);
    const release = holdApplier(replicaOf(1, follower).tablet);
    await client.write(async (rows) => rows.put(1, 0, 'new'), {}, leader);
    const later = client.read(readRow, undefined, follower);
    scheduler.after(300, release);
    expect([(await earlier).result, (await later).result]).toEqual([['old'], ['new']]);
  }));
