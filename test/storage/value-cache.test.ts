import fc from 'fast-check';
import { expect, test } from 'vitest';
import { DataSpace } from '../../spanserver/storage/layout.js';
import { ValueCache } from '../../spanserver/storage/value-cache.js';

const rows = new DataSpace(1).area('newest');

const step = fc.record({
  kind: fc.constantFrom('get', 'finish', 'write'),
  key: fc.nat(5).map((n) => rows.key(`${n}`)),
  /** 0 deletes, and the largest is too large to keep. */
  size: fc.constantFrom(0, 1, 100, 5000),
  pick: fc.nat(),
});

test('a get sees every write that ended before it began, however gets overtake each other and room runs out', () =>
  fc.assert(
    fc.asyncProperty(fc.array(step, { size: 'large' }), fc.constantFrom(0, 800, 1e6), async (steps, maxBytes) => {
      const cache = new ValueCache(maxBytes);
      const stored = new Map();
      const loads = [];
      const load = (key) => {
        const value = stored.get(key);
        return new Promise((resolve) => loads.push(() => resolve(value)));
      };
      const gets = [];
      for (const [i, { kind, key, size, pick }] of steps.entries()) {
        if (kind === 'get') gets.push({ expected: stored.get(key), actual: cache.get(key, load) });
        if (kind === 'finish') await loads.splice(pick % loads.length, 1)[0]?.();
        if (kind !== 'write') continue;
        const value = size > 0 ? Buffer.alloc(size, i) : undefined;
        stored.set(key, value);
        cache.noteWritten([{ key, value: value ? Buffer.concat([Buffer.of(0), value]) : null }], 1);
      }
      for (const finish of loads) finish();
      for (const { expected, actual } of gets)
        expect((await actual)?.toString('latin1')).toBe(expected?.toString('latin1'));
    }),
    { seed: 2012, numRuns: 150 },
  ));

test('a row is loaded once while there is room, and again after others have crowded it out', async () => {
  const cache = new ValueCache(10_000);
  let loads = 0;
  const get = (n) => cache.get(rows.key(`${n}`), async () => Buffer.alloc(100, loads++));
  await get(0);
  await get(0);
  expect(loads).toBe(1);
  for (let n = 1; n <= 100; n++) await get(n);
  await get(0);
  expect(loads).toBe(102);
});
