import { DEFAULT_DRIFT_PPM, PER_MILLION } from '../measurement.js';
import { MICROS_PER_SECOND } from '../timestamp.js';

// Every server of a universe relies on the others using these same figures.

const DRIFT = DEFAULT_DRIFT_PPM * PER_MILLION;

/** How much a primary may hurry or slow its oscillator. It exceeds the drift, or UTC could outrun the steering. */
export const STEERING_LIMIT = 250 * PER_MILLION;

/** The fastest timescale as counted by the slowest oscillator: about 650 parts per million. */
export const WIDENING_RATE = ((1 + DRIFT) * (1 + STEERING_LIMIT)) / (1 - DRIFT) - 1;

/** A primary serves for this long after proposing a record that is then chosen. */
export const LEASE_MICROS = 2 * MICROS_PER_SECOND;

/** A bound may be carried for this long after the primary gave it out: long enough to outlast a failover. */
export const LIFETIME_MICROS = 10 * MICROS_PER_SECOND;

/** A duration on one oscillator that is sure to outlast `micros` on any other. */
export function surelyLonger(micros: number): number {
  return micros * (1 + WIDENING_RATE);
}

/** A duration on one oscillator that is sure to end before `micros` on any other. */
export function surelyShorter(micros: number): number {
  return micros * (1 - WIDENING_RATE);
}
