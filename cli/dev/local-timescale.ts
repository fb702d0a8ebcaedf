import { setTimeout as sleep } from 'node:timers/promises';
import { LEASE_MICROS } from '../../spanserver/paxos/timing.js';
import { localTimeOffsetMicros } from '../../timemaster/local-time.js';
import { systemClocks } from '../../timemaster/system-clocks.js';
import { MICROS_PER_MS, type Timestamp } from '../../timemaster/timestamp.js';

/** Stored leases reach about this far past the moment at which a universe stopped. */
const LONGEST_WAIT_MICROS = 1.5 * LEASE_MICROS;

/**
 * The offset of a timescale that starts above `floor`. After a quick restart it waits for the host's clock to get
 * there, or commit timestamps would run ahead of the clients' clocks for as long as the universe runs.
 */
export async function startLocalTimescale(floor: Timestamp): Promise<number> {
  const clocks = systemClocks();
  const aheadMicros = floor - clocks.wallMicros();
  if (aheadMicros > 0 && aheadMicros <= LONGEST_WAIT_MICROS) await sleep(Math.ceil(aheadMicros / MICROS_PER_MS));
  return localTimeOffsetMicros(clocks, floor);
}
