import type { Clocks } from './system-clocks.js';
import { EPOCH, intervalAround, type TimeInterval, type Timestamp } from './timestamp.js';
import type { IntervalSource } from './truetime.js';

/** Processes on one host read the very same clock. The margin keeps commit wait at work, as in any other mode. */
export const LOCAL_UNCERTAINTY_MICROS = 100;

/**
 * The offset that defines a `local` timescale: it starts at the host's UTC, or just past `floor` if that is later.
 * Compute it once and give it to every process of the universe. It holds until the host reboots.
 */
export function localTimeOffsetMicros(clocks: Clocks, floor: Timestamp = EPOCH): number {
  const startMicros = Math.max(clocks.wallMicros(), floor + LOCAL_UNCERTAINTY_MICROS + 1);
  return Math.ceil(startMicros - clocks.bootMicros());
}

/** Time for a universe on one host. Neither a stepped wall clock nor a suspend disturbs it. */
export class LocalTime implements IntervalSource {
  constructor(
    private readonly clocks: Clocks,
    private readonly offsetMicros: number,
  ) {}

  read(): TimeInterval {
    return intervalAround(this.clocks.bootMicros() + this.offsetMicros, LOCAL_UNCERTAINTY_MICROS);
  }
}
