import { expect, test } from 'vitest';
import { ChurningMap, ChurningSet } from '../../spanserver/runtime/churning.js';
import { Random } from '../simulation/random.js';

test('a churning map keeps what a Map would, in the same order', async () => {
  const random = new Random(1);
  const maps = [new ChurningMap(), new Map()];
  for (let step = 0; step < 5000; step++) {
    const [added, removed] = [random.below(40), random.below(40)];
    for (const map of maps) {
      map.set(added, step);
      map.delete(removed);
    }
    await Promise.resolve();
    if (step % 100 === 0) expect([...maps[0]]).toEqual([...maps[1]]);
  }
});

test('a loop over a churning set sees all that is added while it runs', () => {
  const set = new ChurningSet();
  set.add(1);
  let last = 0;
  for (last of set) {
    set.delete(last);
    if (last < 2000) set.add(last + 1);
  }
  expect([last, set.size]).toEqual([2000, 0]);
});
