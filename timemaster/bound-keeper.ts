import { carryForward, type Instant, isPlausible, type Measurement, overlap, type Range } from './measurement.js';
import type { NoBound } from './truetime.js';

export interface Bound extends Range {
  /** The raw-clock reading up to which both edges may be carried forward. */
  readonly expiresRawMicros: number;
}

interface Kept {
  readonly measurement: Measurement;
  readonly expiresRawMicros: number;
}

const MAX_KEPT_PER_EDGE = 6;

const NOT_SYNCHRONIZED = { reason: 'the clock has not been synchronized yet' };
const EXPIRED = { reason: 'the clock was last synchronized too long ago' };
const SUSPENDED = { reason: 'the host was suspended, and the clock has not been synchronized since' };
const EVICTED = { reason: "this host's oscillator and its time source moved apart faster than the drift bound allows" };
const WENT_BACK = { reason: 'the time source went back to before a time that has already been given out' };

/**
 * Carries measurements forward on the raw clock, and gives the tightest bound that the unexpired ones prove.
 * Two that cannot both be true mean that the oscillator, or the source, broke its promise. There is then no bound
 * until they have agreed for `evictionMicros`.
 */
export class BoundKeeper {
  private kept: Kept[] = [];
  private whyEmpty: NoBound = NOT_SYNCHRONIZED;
  private evictedUntilRawMicros = Number.NEGATIVE_INFINITY;
  private passedMicros = 0;

  constructor(
    private readonly wideningRate: number,
    private readonly evictionMicros: number,
  ) {}

  add(measurement: Measurement, expiresRawMicros: number, now: Instant): void {
    const added = { measurement, expiresRawMicros };
    const range = this.carry(added, now);
    if (!isLive(added, now) || !isPlausible(range)) return;
    this.dropDead(now);
    if (this.kept.some((kept) => !overlap(this.carry(kept, now), range))) {
      this.evictedUntilRawMicros = now.rawMicros + this.evictionMicros;
      this.kept = [];
    }
    const longestLivedFirst = [added, ...this.kept].sort((a, b) => b.expiresRawMicros - a.expiresRawMicros);
    this.kept = [
      ...new Set([
        ...worthKeeping(longestLivedFirst, (kept) => this.carry(kept, now).earliestMicros),
        ...worthKeeping(longestLivedFirst, (kept) => -this.carry(kept, now).latestMicros),
      ]),
    ];
  }

  isEvicted(now: Instant): boolean {
    return now.rawMicros < this.evictedUntilRawMicros;
  }

  read(now: Instant): Bound | NoBound {
    if (this.isEvicted(now)) return EVICTED;
    this.dropDead(now);
    if (this.kept.length === 0) return this.whyEmpty;
    let earliestMicros = Number.NEGATIVE_INFINITY;
    let latestMicros = Number.POSITIVE_INFINITY;
    let expiresRawMicros = Number.POSITIVE_INFINITY;
    for (const kept of this.kept) {
      const range = this.carry(kept, now);
      earliestMicros = Math.max(earliestMicros, range.earliestMicros);
      latestMicros = Math.min(latestMicros, range.latestMicros);
      expiresRawMicros = Math.min(expiresRawMicros, kept.expiresRawMicros);
    }
    if (latestMicros < this.passedMicros) return WENT_BACK;
    this.passedMicros = Math.max(this.passedMicros, earliestMicros);
    return { earliestMicros, latestMicros, expiresRawMicros };
  }

  private carry(kept: Kept, now: Instant): Range {
    return carryForward(kept.measurement, now.rawMicros, this.wideningRate);
  }

  private dropDead(now: Instant): void {
    const dead = this.kept.find((kept) => !isLive(kept, now));
    if (!dead) return;
    this.whyEmpty = dead.measurement.began.suspendCount === now.suspendCount ? EXPIRED : SUSPENDED;
    this.kept = this.kept.filter((kept) => isLive(kept, now));
  }
}

function isLive({ measurement, expiresRawMicros }: Kept, now: Instant): boolean {
  return now.rawMicros < expiresRawMicros && now.suspendCount === measurement.began.suspendCount;
}

/** Those that are tighter than all that outlast them, so that when the best expires, the next best is at hand. */
function worthKeeping(longestLivedFirst: readonly Kept[], tightness: (kept: Kept) => number): Kept[] {
  const worthy: Kept[] = [];
  let tightest = Number.NEGATIVE_INFINITY;
  for (const kept of longestLivedFirst) {
    if (tightness(kept) <= tightest) continue;
    tightest = tightness(kept);
    worthy.push(kept);
  }
  return worthy.length > MAX_KEPT_PER_EDGE ? worthy.toSpliced(1, worthy.length - MAX_KEPT_PER_EDGE) : worthy;
}
