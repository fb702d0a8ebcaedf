/** Retries by which other databases, or their clients, applied a write twice or lost one. */
import { expect, test, vi } from 'vitest';
import { StatusError } from '../../spanserver/runtime/status.js';
import { OUTCOME_RETENTION_MICROS } from '../../spanserver/tablet/outcomes.js';
import { DATABASE, Rows } from '../simulation/client.js';
import { holdApplier, scene } from '../transaction/scene.js';

/** Adds one to row 0 of each tree, retrying on the server as a single-use Commit does. */
async function increment({ server: { catalog, transactions } }, trees) {
  const schema = await catalog.cached(DATABASE);
  return transactions.run(schema, async (transaction) => {
    const rows = new Rows(transaction, schema.database);
    for (const tree of trees) rows.put(tree, 0, ((await rows.get([[tree, 0]]))[0] ?? 0) + 1);
  });
}

test.each([
  ['one group', [1]],
  ['two groups', [1, 2]],
])('a commit in %s whose leader dies at any moment is applied exactly once', async (_, trees) => {
  for (let crashAfterMs = 0; crashAfterMs < 4; crashAfterMs += 0.5) {
    await scene(async ({ leaderOf, followerOf, onCall, scheduler, get }) => {
      const leader = leaderOf(1);
      onCall('commit', () => scheduler.after(crashAfterMs, () => leader.crash()));
      await increment(followerOf(1), trees);
      expect(await get(...trees.map((tree) => [tree, 0]))).toEqual(trees.map(() => 1));
    });
  }
});

test('a commit whose answer is lost, and whose outcome cannot be asked for, is in doubt and not ABORTED', () =>
  scene(async ({ followerOf, replicaOf, get }) => {
    const lost = () => new StatusError('UNAVAILABLE', 'The answer was lost.', { kind: 'no-answer' });
    const { coordinator } = replicaOf(1).tablet.leadership;
    const commit = coordinator.commit.bind(coordinator);
    vi.spyOn(coordinator, 'commit').mockImplementationOnce(async (...request) => {
      await commit(...request);
      throw lost();
    });
    vi.spyOn(coordinator, 'decide').mockRejectedValue(lost());
    await expect(increment(followerOf(1), [1])).rejects.toMatchObject({ code: 'UNAVAILABLE' });
    expect(await get([1, 0])).toEqual([1]);
  }));

test('a retry after a conflict reads again, and so loses no update', () =>
  scene(async ({ universe, get }) => {
    const racers = [...universe.machines, ...universe.machines];
    await Promise.all(racers.map((machine) => increment(machine, [1, 2])));
    expect(await get([1, 0], [2, 0])).toEqual([6, 6]);
  }));

test('an outcome that was erased while an older one was asked for is UNKNOWN after a restart, never ABORTED', () =>
  scene(
    async ({ universe, replicaOf, begin, put, scheduler }) => {
      const [machine] = universe.machines;
      const committed = async () => {
        const transaction = await begin();
        transaction.rows.put(1, 0, 'paid');
        const name = await machine.server.transactions.nameOf(transaction);
        return { name, timestamp: await transaction.commit() };
      };
      const outcomeOf = ({ name }) => machine.server.transactions.outcomeOf(name).catch(({ code }) => code);
      const [older, newer] = [await committed(), await committed()];
      const { tablet } = replicaOf(1);
      const expire = ({ timestamp }) => tablet.state.outcomes.forgetExpired(timestamp + 1 + OUTCOME_RETENTION_MICROS);
      await expire(older);

      // One batch takes the question and a write, for which it must read before it is stored.
      const release = holdApplier(tablet);
      const answers = Promise.all([outcomeOf(older), put(1, 0, 'rewritten')]);
      await scheduler.sleep(50);
      const { versions } = tablet.state;
      const add = versions.add.bind(versions);
      vi.spyOn(versions, 'add').mockImplementationOnce((added) => expire(newer).then(() => add(added)));
      release();
      await answers;
      await scheduler.sleep(1000);
      machine.crash();
      await machine.start();
      expect(await outcomeOf(newer)).toBe('UNKNOWN');
    },
    { zones: 1, dataGroups: 1 },
  ));
