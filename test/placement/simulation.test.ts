import { expect, test } from 'vitest';
import { runDrivenSeed } from './run-driven-seed.js';

const SEEDS = Array.from({ length: 24 }, (_, i) => i + 1);
const FAULTY_MS = 5000;
const made = new Set<string>();

test.each(SEEDS)(
  'seed %i keeps its history right while the driver works under faults, and comes to rest',
  async (seed) => {
    for (const { kind, state } of await runDrivenSeed(seed, FAULTY_MS)) if (state === 'done') made.add(kind);
  },
);

test('those seeds made moves of every common kind', () => {
  const common = [
    'move-span',
    'cut-span',
    'add-replica',
    'remove-replica',
    'hand-over',
    'found-group',
    'disband-group',
  ];
  expect([...made]).toEqual(expect.arrayContaining(common));
});
