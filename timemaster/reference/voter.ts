import { carryForward, type Instant, isPlausible, type Measurement, overlap, type Range } from '../measurement.js';
import { comparedWith, type SourceReport } from '../report.js';
import type { Reading, TimeSource } from '../sources/source.js';
import { MICROS_PER_MS, MICROS_PER_SECOND } from '../timestamp.js';
import type { NoBound } from '../truetime.js';
import { LeapGuard } from './leap-guard.js';
import type { LeapTable } from './leap-seconds.js';

/** A source that was caught lying has no vote until it has agreed with the others for this long. */
const PROBATION_MICROS = 60 * MICROS_PER_SECOND;

/** A reading stands in for a few lost ones. */
const READING_LIFETIME_POLLS = 4;

/** One source's latest word, on TAI, and its standing. */
export class Voter {
  private readonly leapGuard: LeapGuard;
  private latest: Measurement | NoBound = { reason: 'it has not answered yet' };
  private outvotedUntilRawMicros = Number.NEGATIVE_INFINITY;

  constructor(
    readonly source: TimeSource,
    leapTable: LeapTable,
    private readonly wideningRate: number,
  ) {
    this.leapGuard = new LeapGuard(leapTable);
  }

  record(reading: Reading | NoBound): void {
    this.latest = 'reason' in reading ? reading : this.leapGuard.toTai(reading);
  }

  vote(now: Instant): Range | undefined {
    const range = this.rangeAt(now);
    return 'reason' in range || this.isOutvoted(now) ? undefined : range;
  }

  judge(agreed: Range, now: Instant): void {
    const range = this.rangeAt(now);
    if ('reason' in range || overlap(range, agreed)) return;
    this.outvotedUntilRawMicros = now.rawMicros + PROBATION_MICROS;
  }

  report(own: Range | NoBound, now: Instant): SourceReport {
    const { name } = this.source;
    const range = this.rangeAt(now);
    if ('reason' in range) return { name, verdict: 'silent', detail: range.reason };
    const figures = comparedWith(own, range);
    if (this.isOutvoted(now)) return { name, verdict: 'outvoted', ...figures, detail: 'it contradicted the majority' };
    return { name, verdict: 'reason' in own || !overlap(own, range) ? 'undecided' : 'trusted', ...figures };
  }

  private isOutvoted(now: Instant): boolean {
    return now.rawMicros < this.outvotedUntilRawMicros;
  }

  private rangeAt(now: Instant): Range | NoBound {
    const { latest } = this;
    if ('reason' in latest) return latest;
    if (latest.began.suspendCount !== now.suspendCount) return { reason: 'it has not answered since a suspend' };
    if (now.rawMicros - latest.endedRawMicros > READING_LIFETIME_POLLS * this.source.pollMs * MICROS_PER_MS) {
      return { reason: 'it has stopped answering' };
    }
    const range = carryForward(latest, now.rawMicros, this.wideningRate);
    return isPlausible(range) ? range : { reason: 'its answer cannot be true' };
  }
}
