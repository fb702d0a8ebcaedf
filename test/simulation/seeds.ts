import { expect, test } from 'vitest';
import { runSeed } from './run-seed.js';

/** `npm run simulate -- SEED` replays one. */
export function testSeeds(first: number, count: number) {
  test.each(Array.from({ length: count }, (_, i) => first + i))('seed %i', async (seed) => {
    expect((await runSeed(seed)).operations).toBeGreaterThan(0);
  });
}
