import { MICROS_PER_SECOND } from '../timestamp.js';

export interface LeapSecond {
  /** The UTC midnight at which it ends. */
  readonly midnightMicros: number;
  /** 1 for an inserted second, -1 for a dropped one. */
  readonly stepSeconds: number;
}

/** Seconds from 1900, where NTP and the IERS list start counting, to 1970. */
export const NTP_ERA_SECONDS = 2_208_988_800;

/** A leap second is spread from the noon before it to the noon after, as Google's and Amazon's NTP servers do. */
export const HALF_SMEAR_MICROS = 12 * 3_600 * MICROS_PER_SECOND;

/** How far the smeared timescale's rate can be from true, rounded up. */
export const SMEAR_PPM = 12;

/** Earlier leap seconds are folded into the base offset. */
const BASE = { sinceSeconds: Date.UTC(2017, 0, 1) / 1_000, taiOffsetSeconds: 37 };

/** Converts between UTC, which jumps; TAI, which a daemon counts in; and smeared UTC, which TrueTime gives out. */
export class LeapTable {
  constructor(private readonly leaps: readonly LeapSecond[] = []) {}

  /** Reads the IERS `leap-seconds.list`, which tzdata ships. */
  static parse(text: string): LeapTable {
    const lines = text.split('\n').map((line) => line.replace(/#.*/, '').trim());
    if (lines.every((line) => line === '')) throw new RangeError('The leap second list has no entries.');
    const leaps: LeapSecond[] = [];
    let previous = BASE;
    for (const line of lines.filter((entry) => entry !== '')) {
      const match = /^(\d+)\s+(\d+)$/.exec(line);
      if (!match) throw new RangeError(`"${line}" is not a line of a leap second list.`);
      const entry = { sinceSeconds: Number(match[1]) - NTP_ERA_SECONDS, taiOffsetSeconds: Number(match[2]) };
      if (entry.sinceSeconds <= BASE.sinceSeconds) continue;
      const stepSeconds = entry.taiOffsetSeconds - previous.taiOffsetSeconds;
      if (Math.abs(stepSeconds) !== 1 || entry.sinceSeconds <= previous.sinceSeconds) {
        throw new RangeError(`"${line}" is not one leap second after the entry before it.`);
      }
      leaps.push({ midnightMicros: entry.sinceSeconds * MICROS_PER_SECOND, stepSeconds });
      previous = entry;
    }
    return new LeapTable(leaps);
  }

  /** The leap second that is being smeared at this time. */
  smearedAt(utcMicros: number): LeapSecond | undefined {
    return this.leaps.find((leap) => Math.abs(utcMicros - leap.midnightMicros) < HALF_SMEAR_MICROS);
  }

  taiOffsetSeconds(utcMicros: number): number {
    return this.offsetSeconds((leap) => (utcMicros >= leap.midnightMicros ? 1 : 0));
  }

  taiFromUtc(utcMicros: number): number {
    return utcMicros + this.taiOffsetSeconds(utcMicros) * MICROS_PER_SECOND;
  }

  taiFromSmeared(smearedMicros: number): number {
    const progress = (leap: LeapSecond) =>
      (smearedMicros - leap.midnightMicros + HALF_SMEAR_MICROS) / (2 * HALF_SMEAR_MICROS);
    return smearedMicros + this.offsetSeconds(progress) * MICROS_PER_SECOND;
  }

  smearedFromTai(taiMicros: number): number {
    const progress = (leap: LeapSecond) =>
      (taiMicros - this.taiFromUtc(leap.midnightMicros - HALF_SMEAR_MICROS)) /
      (2 * HALF_SMEAR_MICROS + leap.stepSeconds * MICROS_PER_SECOND);
    return taiMicros - this.offsetSeconds(progress) * MICROS_PER_SECOND;
  }

  /** TAI's lead, counting the given share of each leap second. */
  private offsetSeconds(share: (leap: LeapSecond) => number): number {
    const counted = (leap: LeapSecond) => leap.stepSeconds * Math.min(1, Math.max(0, share(leap)));
    return this.leaps.reduce((sum, leap) => sum + counted(leap), BASE.taiOffsetSeconds);
  }
}
