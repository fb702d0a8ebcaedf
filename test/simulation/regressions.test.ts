import { expect, test } from 'vitest';
import { runSeed } from './run-seed.js';

test.each([
  ['a follower does not read a span that has arrived before its rows are stored', 1740],
  ["the purge of an abandoned move does not erase the next move's rows", 232],
])('%s', async (_, seed) => {
  expect((await runSeed(seed)).operations).toBeGreaterThan(0);
});
