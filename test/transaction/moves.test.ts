/** Races of movedir with the log, with reads, with collection and with repeated requests. */
import { expect, test, vi } from 'vitest';
import { Cancellation } from '../../spanserver/runtime/cancellation.js';
import { StatusError } from '../../spanserver/runtime/status.js';
import { Rows } from '../simulation/client.js';
import { holdApplier, scene } from './scene.js';

async function afterMicrotasks(count, action) {
  for (let i = 0; i < count; i++) await undefined;
  return action();
}

test('a follower that applies a whole move during a read refuses the read or has the rows', async () => {
  const answers = new Set();
  for (let lead = -4; lead <= 6; lead++) {
    await scene(async ({ followerOf, replicaOf, rangeOf, move, put, scheduler }) => {
      const timestamp = await put(1, 0, 'moved');
      const { tablet, paxos } = replicaOf(2, followerOf(2));
      await scheduler.until(() => tablet.reader.safeTime.value > timestamp, 'safe time to pass the write');
      const release = holdApplier(tablet);
      await move(1, 2);
      await scheduler.until(() => replicaOf(2).tablet.state.holdings.owns(rangeOf(1)), 'the flip');
      await scheduler.until(() => paxos.chosen === replicaOf(2).paxos.chosen, 'the follower to hear');
      tablet.applier.hurry();
      const read = () =>
        tablet.reader.read({ ranges: [rangeOf(1)], maxRows: 9, timestamp }, new Cancellation()).then(
          ({ rows }) => `${rows.length} row`,
          ({ detail }) => detail.kind,
        );
      const [answer] = await Promise.all([afterMicrotasks(lead, read), afterMicrotasks(-lead, release)]);
      answers.add(answer);
    });
  }
  expect([...answers].sort()).toEqual(['1 row', 'wrong-group']);
});

test('a move cannot begin over one whose abandonment is still on its way through the log', () =>
  scene(async ({ replicaOf, rangeOf, scheduler }) => {
    const { leadership, state } = replicaOf(2).tablet;
    const { importer } = leadership;
    const range = rangeOf(1);
    const first = importer.begin('first', range);
    const second = importer.begin('second', range).catch((error) => error.message);
    void importer.abandon('first');
    await first;
    const abandoned = importer.abandon('first');
    await expect(importer.begin('third', range)).rejects.toThrow('earlier move');
    await abandoned;
    expect(await second).toMatch('earlier move');
    expect(state.holdings.imports.size).toBe(0);
    await scheduler.until(() => state.holdings.orphans.length === 0, 'the purge');
    await importer.begin('fourth', range);
  }));

test('the log refuses a move that was proposed behind an abandonment, whose purge would erase its rows', () =>
  scene(async ({ replicaOf, rangeOf, scheduler }) => {
    const { leadership, state } = replicaOf(2).tablet;
    const range = rangeOf(1);
    await leadership.importer.begin('first', range);
    await Promise.all([
      leadership.importer.abandon('first'),
      leadership.term.propose({ kind: 'begin-import', move: 'second', range }),
    ]);
    await scheduler.until(() => state.holdings.orphans.length === 0, 'the purge');
    expect([...state.holdings.imports.keys()]).toEqual([]);
  }));

test('a deleted row does not come back when its versions arrive twice, with a collection in between', () =>
  scene(
    async ({ replicaOf, rangeOf, database, put }) => {
      const { leadership, collector, state } = replicaOf(2).tablet;
      const key = new Rows(null, database).key(1, 0);
      const written = { key, timestamp: 1, value: Buffer.of(1) };
      await leadership.importer.begin('move', rangeOf(1));
      await leadership.importer.add('move', [written]);
      await leadership.importer.add('move', [{ key, timestamp: 2, value: null }]);
      await collector.collect();
      await leadership.importer.add('move', [written]);
      expect((await state.versions.read([rangeOf(1)], await put(2, 0, 'now'), 9)).rows).toEqual([]);
    },
    { retentionMicros: 60e6 },
  ));

test.each([
  ['importer', 2],
  ['exporter', 1],
])('a move whose %s may or may not have begun is given up, not begun again', (side, tree) =>
  scene(async ({ replicaOf, rangeOf, move, put, get }) => {
    await put(1, 0, 'stays');
    const part = replicaOf(tree).tablet.leadership[side];
    const reallyBegin = part.begin.bind(part);
    const begin = vi.spyOn(part, 'begin').mockImplementationOnce(async (...request) => {
      await reallyBegin(...request);
      throw new StatusError('UNAVAILABLE', 'The answer was lost.', { kind: 'no-answer' });
    });
    await expect(move(1, 2)).rejects.toThrow('The answer was lost');
    expect(begin).toHaveBeenCalledOnce();
    expect(replicaOf(1).tablet.state.holdings.owns(rangeOf(1))).toBe(true);
    expect(await get([1, 0])).toEqual(['stays']);
  }),
);
