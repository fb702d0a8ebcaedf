/** Paxos counts ticks, not time, so a server that was paused does not wake up thinking that its peers went quiet. */
export const TICK_MS = 125;

export const HEARTBEAT_TICKS = 2;
/** A group that has chosen nothing for `IDLE_AFTER_TICKS` beats half as often. */
export const IDLE_HEARTBEAT_TICKS = 4;
export const IDLE_AFTER_TICKS = 40;
/** A replica that has heard its leader this recently helps nobody else. */
export const LOYALTY_TICKS = 8;
/** An election ends about when the old lease does. */
export const ELECTION_TICKS = { least: 10, most: 14 };
export const RETRY_TICKS = { least: 2, most: 6 };
/** A leader that has not heard a quorum for this long steps down. */
export const ISOLATION_TICKS = 20;

export const LEASE_MICROS = 2_000_000;
