import koffi from 'koffi';
import { MICROS_PER_MS, MICROS_PER_SECOND } from './timestamp.js';

/** The host's clocks, in microseconds with a fraction. Every process on a host sees the same readings. */
export interface Clocks {
  /** The bare oscillator: never slewed or stepped, so its drift has a bound. It stands still during a suspend. */
  rawMicros(): number;
  /** Never stepped, and counts through a suspend, but may be slewed. */
  bootMicros(): number;
  /** The host's idea of UTC. It may jump either way. */
  wallMicros(): number;
  /** Changes whenever the host has been suspended, which voids everything measured against the raw clock. */
  suspendCount(): number;
}

/** `awake` runs at the same rate as `boot` but stops during a suspend, so the two part only then. */
export const CLOCK_IDS: Partial<Record<NodeJS.Platform, Record<'raw' | 'boot' | 'awake' | 'wall', number>>> = {
  linux: { raw: 4, boot: 7, awake: 1, wall: 0 },
  darwin: { raw: 8, boot: 4, awake: 8, wall: 0 },
};

const SHORTEST_SUSPEND_MICROS = 100;
const NANOS_PER_MICRO = 1_000;

/** Whether this platform has a raw clock. Without one, only `local` mode is sound. */
export function hasRawClock(): boolean {
  return process.platform in CLOCK_IDS;
}

export function systemClocks(): Clocks {
  const ids = CLOCK_IDS[process.platform];
  if (!ids) return portableClocks();
  const read = posixClockReader();
  const bootMicros = () => read(ids.boot);
  return {
    rawMicros: () => read(ids.raw),
    bootMicros,
    wallMicros: () => read(ids.wall),
    suspendCount: suspendCounter(bootMicros, () => read(ids.awake)),
  };
}

/** Returns `clock_gettime` for any POSIX clock id, in microseconds. */
export function posixClockReader(): (clockId: number) => number {
  const clockGettime = koffi.load(null).func('int clock_gettime(int id, void *timespec)');
  // A 64-bit little-endian timespec, read in halves because BigInts would be allocated on every call.
  const timespec = new Uint32Array(4);
  return (clockId) => {
    if (clockGettime(clockId, timespec) !== 0) {
      throw new Error(`clock_gettime(${clockId}) failed with errno ${koffi.errno()}`);
    }
    return (timespec[0] ?? 0) * MICROS_PER_SECOND + (timespec[2] ?? 0) / NANOS_PER_MICRO;
  };
}

/** Counts the times that `boot` has pulled ahead of `awake`. Being descheduled between two readings does not count. */
export function suspendCounter(boot: () => number, awake: () => number): () => number {
  let count = 0;
  let asleepAtLeastMicros = boot() - awake();
  return () => {
    const asleepMicros = boot() - awake();
    if (asleepMicros > asleepAtLeastMicros + SHORTEST_SUSPEND_MICROS) count++;
    asleepAtLeastMicros = Math.max(asleepAtLeastMicros, asleepMicros);
    return count;
  };
}

/** One monotonic clock shared by all processes is all that `local` mode needs, even if it stops during sleep. */
function portableClocks(): Clocks {
  const unavailable = (): never => {
    throw new Error(`Truespan cannot read a raw clock on ${process.platform}, so only local time works here.`);
  };
  return {
    rawMicros: unavailable,
    bootMicros: () => Number(process.hrtime.bigint()) / NANOS_PER_MICRO,
    wallMicros: () => Date.now() * MICROS_PER_MS,
    suspendCount: unavailable,
  };
}
