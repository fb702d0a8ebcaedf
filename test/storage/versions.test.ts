import fc from 'fast-check';
import { expect, test } from 'vitest';
import { databaseRange, encodeKeyPart, tableMarker, treePrefix } from '../../spanserver/storage/key-encoding.js';
import { clipRanges, normalizeRanges, pointRange } from '../../spanserver/storage/key-range.js';
import { DataSpace } from '../../spanserver/storage/layout.js';
import { MAX_PAGE_ROWS, Versions } from '../../spanserver/storage/versions.js';
import { temporaryStore } from './temporary-store.js';

const parent = (id) => treePrefix(1, 1) + encodeKeyPart(BigInt(id));
const keys = [0, 1, 2].flatMap((id) => [parent(id), parent(id) + tableMarker(2) + encodeKeyPart(null)]);
const whole = databaseRange(1);
const seeded = { seed: 1, numRuns: 40 };

/** Batches of writes, which get the timestamps 1, 2, 3 and so on. */
const histories = fc
  .array(fc.array(fc.record({ key: fc.constantFrom(...keys), deleted: fc.boolean() }), { maxLength: 4 }), {
    maxLength: 6,
  })
  .map((batches) => {
    let timestamp = 0;
    const version = ({ key, deleted }) => ({
      key,
      timestamp: ++timestamp,
      value: deleted ? null : Buffer.from(`${timestamp}`),
    });
    return batches.map((batch) => batch.map(version));
  });

function expectedAt(history, timestamp) {
  const current = new Map(
    history
      .flat()
      .filter((version) => version.timestamp <= timestamp)
      .map(({ key, value }) => [key, value]),
  );
  return keys.filter((key) => current.get(key)).map((key) => ({ key, value: current.get(key) }));
}

async function readAll(versions, ranges, timestamp) {
  const { rows, resumeAt } = await versions.read(ranges, timestamp, 2);
  if (resumeAt === undefined) return rows;
  return [...rows, ...(await readAll(versions, clipRanges(ranges, { start: resumeAt, end: whole.end }), timestamp))];
}

async function expectHistory(versions, history, from = 0) {
  for (let timestamp = from; timestamp <= history.flat().length; timestamp++) {
    expect(await readAll(versions, [whole], timestamp)).toEqual(expectedAt(history, timestamp));
    expect(await readAll(versions, normalizeRanges(keys.map(pointRange)), timestamp)).toEqual(
      expectedAt(history, timestamp),
    );
  }
}

async function loader() {
  const { store } = await temporaryStore();
  let dataId = 0;
  return async (history) => {
    const space = new DataSpace(++dataId);
    const versions = new Versions(store, space);
    for (const batch of history) await store.write(await versions.add(batch));
    return { store, space, versions };
  };
}

test('a read sees its timestamp, and collection keeps all from the horizon on', async () => {
  const load = await loader();
  const holds = fc.asyncProperty(histories, fc.nat(12), async (history, horizon) => {
    const { store, space, versions } = await load(history);
    await expectHistory(versions, history);
    await store.write((await versions.collect(1, 0, horizon))[0]);
    await expectHistory(versions, history, horizon);

    await store.write((await versions.collect(1, horizon, 100))[0]);
    expect(await store.all(space.all)).toHaveLength(expectedAt(history, 100).length);
  });
  await fc.assert(holds, seeded);
});

test('a copy, even one made twice, has the same past, and erasing leaves nothing', async () => {
  const load = await loader();
  const holds = fc.asyncProperty(histories, async (history) => {
    const { store, space, versions } = await load(history);
    const pages = [];
    for await (const page of versions.allIn(whole)) pages.push(page, page);
    await expectHistory((await load(pages)).versions, history);
    for await (const operations of versions.erase(whole)) await store.write(operations);
    expect(await store.all(space.all)).toEqual([]);
  });
  await fc.assert(holds, seeded);
});

test('samples give the size of a range, and follow deletions', async () => {
  const rows = (timestamp, value) => Array.from({ length: 10_000 }, (_, id) => ({ key: parent(id), timestamp, value }));
  const { store, versions } = await (await loader())([rows(1, Buffer.alloc(1000))]);
  const megabytes = async () => (await versions.sizes.within(whole)).reduce((sum, { weight }) => sum + weight / 1e6, 0);
  expect(await megabytes()).toBeGreaterThan(8);
  expect(await megabytes()).toBeLessThan(12);
  await store.write(await versions.add(rows(2, null)));
  expect(await megabytes()).toBe(0);
});

test('a page says where the next starts whenever rows are left, even behind a full page of deleted ones', async () => {
  const { store } = await temporaryStore();
  const versions = new Versions(store, new DataSpace(1));
  const row = (id) => ({ key: parent(id), timestamp: 1, value: id < MAX_PAGE_ROWS ? null : Buffer.of(1) });
  await store.write(await versions.add(Array.from({ length: 2 * MAX_PAGE_ROWS + 1 }, (_, id) => row(id))));
  const pageFrom = async (id) => {
    const { rows, resumeAt } = await versions.read([{ start: parent(id), end: whole.end }], 1, MAX_PAGE_ROWS);
    return [rows.length, resumeAt];
  };
  expect(await pageFrom(0)).toEqual([0, parent(MAX_PAGE_ROWS)]);
  expect(await pageFrom(MAX_PAGE_ROWS)).toEqual([MAX_PAGE_ROWS, parent(2 * MAX_PAGE_ROWS)]);
  expect(await pageFrom(MAX_PAGE_ROWS + 1)).toEqual([MAX_PAGE_ROWS, undefined]);
});
