import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { agreeOn } from '../../timemaster/reference/marzullo.js';

const range = (earliestMicros, latestMicros) => ({ earliestMicros, latestMicros });

describe('agreement among sources', () => {
  it('leaves out a source that is far from the rest', () => {
    expect(agreeOn([range(0, 10), range(4, 14), range(100, 110)], 3)).toEqual(range(4, 10));
  });

  it('does not let a liar that overlaps the rest drag it off true time', () => {
    expect(agreeOn([range(0, 10), range(0, 10), range(9, 20)], 3)).toEqual(range(0, 10));
  });

  it('counts ranges that touch as agreeing', () => {
    expect(agreeOn([range(0, 5), range(5, 9)], 2)).toEqual(range(5, 5));
  });

  it('does not believe the last of three sources, nor either of two that differ', () => {
    expect(agreeOn([range(0, 1)], 3)).toEqual({ reason: '1 of 3 sources have time, and it takes 2' });
    expect(agreeOn([range(0, 1), range(5, 6)], 3)).toEqual({ reason: 'no majority of the 2 sources with time agree' });
  });

  it('holds true time whenever fewer than half lie, however many are silent', () => {
    const honest = fc.tuple(fc.nat(50), fc.nat(50)).map(([below, above]) => range(-below, above));
    const liar = fc.tuple(fc.integer({ min: -80, max: 80 }), fc.nat(60)).map(([at, width]) => range(at, at + width));
    const property = fc.property(fc.array(honest), fc.array(liar, { maxLength: 4 }), fc.nat(5), (good, bad, silent) => {
      const sourceCount = good.length + bad.length + silent;
      fc.pre(bad.length < sourceCount / 2);
      const agreed = agreeOn([...bad, ...good], sourceCount);
      if ('reason' in agreed) return good.length <= sourceCount / 2;
      return agreed.earliestMicros <= 0 && agreed.latestMicros >= 0;
    });
    fc.assert(property, { seed: 1, numRuns: 2_000 });
  });
});
