import type { Instant, Range } from '../measurement.js';
import { MICROS_PER_SECOND } from '../timestamp.js';
import { LIFETIME_MICROS, STEERING_LIMIT, surelyLonger } from './timing.js';

/** A small error is steered out over about this long. */
const STEERING_MICROS = 5 * MICROS_PER_SECOND;

/**
 * One primary's timescale. It starts at the latest edge of `inherited` and follows the oscillator, steered toward
 * UTC. Until every older bound has expired, it is served with the inherited width below it.
 */
export class Reign {
  private readonly slackMicros: number;
  private readonly settlesRawMicros: number;
  /** Kept apart from the large numbers, whose rounding would otherwise add up to a drift of its own. */
  private steeredMicros = 0;
  private steeredRawMicros: number;
  private steering = 0;

  constructor(
    private readonly inherited: Range,
    private readonly began: Instant,
  ) {
    this.slackMicros = inherited.latestMicros - inherited.earliestMicros;
    this.settlesRawMicros = began.rawMicros + (this.slackMicros > 0 ? surelyLonger(LIFETIME_MICROS) : 0);
    this.steeredRawMicros = began.rawMicros;
  }

  /** A suspend stops the oscillator, and with it the timescale. */
  isIntact(now: Instant): boolean {
    return now.suspendCount === this.began.suspendCount;
  }

  isSettled(now: Instant): boolean {
    return now.rawMicros >= this.settlesRawMicros;
  }

  rangeAt(now: Instant): Range {
    const latestMicros = this.inherited.latestMicros + (now.rawMicros - this.began.rawMicros + this.steeredBy(now));
    return { earliestMicros: latestMicros - (this.isSettled(now) ? 0 : this.slackMicros), latestMicros };
  }

  steerToward(utcMicros: number, now: Instant): void {
    this.steeredMicros = this.steeredBy(now);
    this.steeredRawMicros = now.rawMicros;
    const wanted = (utcMicros - this.rangeAt(now).latestMicros) / STEERING_MICROS;
    this.steering = Math.max(-STEERING_LIMIT, Math.min(STEERING_LIMIT, wanted));
  }

  private steeredBy(now: Instant): number {
    return this.steeredMicros + (now.rawMicros - this.steeredRawMicros) * this.steering;
  }
}
