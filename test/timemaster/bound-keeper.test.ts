import { expect, it } from 'vitest';
import { BoundKeeper } from '../../timemaster/bound-keeper.js';
import { measuredAt, rangeAround } from '../../timemaster/measurement.js';

it('falls back on the next best measurement, not the newest, when the best expires', () => {
  const keeper = new BoundKeeper(0, 100);
  const at = (rawMicros) => ({ rawMicros, suspendCount: 0 });
  const errors = [1, 2, 50, 900];
  for (const [raw, error] of errors.entries())
    keeper.add(measuredAt(at(raw), rangeAround(1_000 + raw, error)), raw + 10, at(raw));
  const errorAt = (raw) => keeper.read(at(raw)).latestMicros - (1_000 + raw);
  expect([9, 10, 11, 12].map(errorAt)).toEqual(errors);
  expect(keeper.read(at(13)).reason).toMatch(/too long ago/);
});
