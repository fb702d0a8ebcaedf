import { describe, expect, it } from 'vitest';
import { LocalTime, localTimeOffsetMicros, systemClocks, TrueTime, timestampOf } from '../../timemaster/index.js';
import { suspendCounter } from '../../timemaster/system-clocks.js';

describe('local time', () => {
  const clocks = systemClocks();

  it('starts at UTC, with a real uncertainty', () => {
    const before = Date.now() * 1000;
    const { earliest, latest } = new LocalTime(clocks, localTimeOffsetMicros(clocks)).read();
    expect(latest).toBeGreaterThan(before - 1_000_000);
    expect(earliest).toBeLessThan((Date.now() + 1) * 1000);
    expect(latest - earliest).toBeGreaterThanOrEqual(200);
    expect(latest - earliest).toBeLessThanOrEqual(201);
  });

  it('starts past a floor that is ahead of UTC', () => {
    const floor = timestampOf((Date.now() + 3_600_000) * 1000);
    expect(new TrueTime(new LocalTime(clocks, localTimeOffsetMicros(clocks, floor))).after(floor)).toBe(true);
  });

  it('ignores a step of the wall clock', () => {
    let wall = 5e15;
    const stepping = { ...clocks, bootMicros: () => 7, wallMicros: () => wall };
    const time = new LocalTime(stepping, localTimeOffsetMicros(stepping));
    const first = time.read();
    wall -= 1e9;
    expect(time.read()).toEqual(first);
  });
});

describe('the suspend counter', () => {
  it('counts a suspend once, and not a pause between its two readings', () => {
    let [awake, asleep, pause] = [0, 5_000, 0];
    const count = suspendCounter(
      () => awake + asleep,
      () => (awake += pause),
    );
    pause = 1e6;
    expect(count()).toBe(0);
    pause = 0;
    expect(count()).toBe(0);
    asleep += 2e6;
    expect([count(), count()]).toEqual([1, 1]);
  });
});
