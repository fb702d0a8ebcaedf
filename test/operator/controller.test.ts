/** The controller's machinery, in the failures that a real API server cannot be made to show on demand. */
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { ApiError } from '../../operator/kubernetes/api.js';
import { LeaderElection } from '../../operator/kubernetes/leader-election.js';
import { Mirror } from '../../operator/kubernetes/mirror.js';
import { bytesIn } from '../../operator/kubernetes/quantity.js';
import { WorkQueue } from '../../operator/kubernetes/work-queue.js';

const log = { warn() {} };

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

test('a key that fails backs off, one that hangs holds up no other, and none runs twice at once', async () => {
  const runs = { failing: 0, hanging: 0, sound: 0 };
  const work = async (key) => {
    runs[key]++;
    if (key === 'failing') throw new Error('broken');
    return key === 'hanging' ? new Promise(() => {}) : 1_000;
  };
  const queue = new WorkQueue(work, () => {});
  queue.start(2);
  for (const key of ['hanging', 'failing', 'sound', 'sound']) queue.add(key);
  await vi.advanceTimersByTimeAsync(30_000);
  queue.add('hanging');
  await vi.advanceTimersByTimeAsync(30_000);
  expect(runs).toEqual({ failing: 8, hanging: 1, sound: 60 });
});

test('a mirror lists again after its watch fails, and never goes back before its own write', async () => {
  vi.useRealTimers();
  const pod = (name, version) => ({ metadata: { name, namespace: 'shop', resourceVersion: String(version) } });
  const lists = [
    { items: [pod('kept', 1), pod('missed', 2)], resourceVersion: '2' },
    { items: [pod('kept', 5)], resourceVersion: '9' },
  ];
  let send = (_type, _object) => {};
  const watch = async (_path, _query, onEvent) => {
    send = onEvent;
    return new AbortController();
  };
  const source = { api: { list: async () => lists.shift() }, watch: { watch }, namespace: '', log };
  const mirror = new Mirror(source, { kind: 'Pod', labelSelector: '', groupOf: () => 'all', onChange() {} });
  const stopping = new AbortController();
  await mirror.start(stopping.signal);
  mirror.noteWritten(pod('kept', 5));
  send('MODIFIED', pod('kept', 4));
  send('DELETED', pod('brief', 7));
  mirror.noteWritten(pod('brief', 6));
  expect(mirror.inGroup('all')).toEqual([pod('kept', 5), pod('missed', 2)]);
  send('ERROR', { code: 410, message: 'too old resource version' });
  await expect.poll(() => mirror.inGroup('all'), { timeout: 10_000 }).toEqual([pod('kept', 5)]);
  stopping.abort();
});

test('one operator wins the lease, and another takes it only after it has gone unrenewed', async () => {
  let lease = { metadata: { resourceVersion: 1 }, spec: {} };
  const patch = async (_kind, { metadata }, { spec }) => {
    if (metadata !== lease.metadata) throw new ApiError(409, 'changed');
    lease = { metadata: { resourceVersion: metadata.resourceVersion + 1 }, spec };
  };
  const [first, second] = ['a', 'b'].map(
    (name) => new LeaderElection({ get: async () => lease, patch }, {}, name, log),
  );
  expect(await Promise.all([first.claim(), second.claim()])).toEqual([true, false]);
  vi.advanceTimersByTime(60_000);
  expect([await first.claim(), await second.claim()]).toEqual([true, false]);
  vi.advanceTimersByTime(14_000);
  expect(await second.claim()).toBe(false);
  vi.advanceTimersByTime(1_000);
  expect([await second.claim(), await first.claim()]).toEqual([true, false]);
});

test('sizes compare by value', () => {
  const sizes = ['1.5Gi', '1536Mi', '2G', '2e9', '1500m', '7'];
  expect(sizes.map(bytesIn)).toEqual([1536 * 2 ** 20, 1536 * 2 ** 20, 2e9, 2e9, 1.5, 7]);
});
