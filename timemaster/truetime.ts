import { EPOCH, type TimeInterval, type Timestamp } from './timestamp.js';

/** Why there is no interval at the moment. */
export interface NoBound {
  readonly reason: string;
}

/** Gives an interval that holds true time, or nothing. It never guesses. */
export interface IntervalSource {
  read(): TimeInterval | NoBound;
}

export class NoTimeError extends Error {
  constructor(readonly reason: string) {
    super(`TrueTime has no valid bound: ${reason}`);
    this.name = 'NoTimeError';
  }
}

/** The API of the paper's section 3. */
export class TrueTime {
  /** What has passed stays passed, so `after` keeps working for old timestamps once the bound is lost. */
  private passed = EPOCH;

  constructor(private readonly source: IntervalSource) {}

  /** @throws NoTimeError when there is no valid bound. */
  now(): TimeInterval {
    const reading = this.read();
    if ('reason' in reading) throw new NoTimeError(reading.reason);
    return reading;
  }

  tryNow(): TimeInterval | undefined {
    const reading = this.read();
    return 'reason' in reading ? undefined : reading;
  }

  /** True only if `timestamp` has definitely passed. */
  after(timestamp: Timestamp): boolean {
    if (timestamp >= this.passed) this.read();
    return timestamp < this.passed;
  }

  /** True only if `timestamp` has definitely not arrived. */
  before(timestamp: Timestamp): boolean {
    const now = this.tryNow();
    return now !== undefined && now.latest < timestamp;
  }

  private read(): TimeInterval | NoBound {
    const reading = this.source.read();
    if ('earliest' in reading && reading.earliest > this.passed) this.passed = reading.earliest;
    return reading;
  }
}
