import type { Measurement } from '../measurement.js';
import type { Reading } from '../sources/source.js';
import { MICROS_PER_MS, MICROS_PER_SECOND } from '../timestamp.js';
import type { NoBound } from '../truetime.js';
import { HALF_SMEAR_MICROS, type LeapSecond, type LeapTable } from './leap-seconds.js';

/** Around a leap second, UTC readings are ambiguous: one second repeats, and chrony may take twelve to slew it in. */
const AMBIGUOUS_MICROS = { before: 2 * MICROS_PER_SECOND, after: 13 * MICROS_PER_SECOND };

/** Puts one source's readings on TAI, and refuses them when the source and the table disagree about a leap second. */
export class LeapGuard {
  /** A source that hid this leap second is presumably smearing it, and goes on doing so after midnight. */
  private hidden: LeapSecond | undefined;

  constructor(private readonly table: LeapTable) {}

  toTai(reading: Reading): Measurement | NoBound {
    const reason = this.objection(reading);
    if (reason !== undefined) return { reason };
    return {
      earliestMicros: this.convert(reading, reading.earliestMicros),
      latestMicros: this.convert(reading, reading.latestMicros),
      began: reading.began,
      endedRawMicros: reading.endedRawMicros,
    };
  }

  private convert({ timescale }: Reading, micros: number): number {
    switch (timescale) {
      case 'tai':
        return micros;
      case 'utc':
        return this.table.taiFromUtc(micros);
      case 'smeared':
        return this.table.taiFromSmeared(micros);
    }
  }

  private objection(reading: Reading): string | undefined {
    const { timescale, announcesLeap, taiOffsetSeconds, latestMicros } = reading;
    if (timescale === 'smeared') {
      return announcesLeap ? 'it is configured as smeared, but announces a leap second' : undefined;
    }
    const utcMicros = timescale === 'tai' ? this.table.smearedFromTai(latestMicros) : latestMicros;
    const leap = this.table.smearedAt(utcMicros);
    if (leap && isAmbiguous(utcMicros, leap)) return timescale === 'utc' ? 'a leap second is under way' : undefined;
    if (announcesLeap && !leap && isLastHalfDayOfMonth(utcMicros)) {
      return 'it announces a leap second that the leap second list lacks; update the list';
    }
    if (leap && utcMicros < leap.midnightMicros && timescale === 'utc') {
      this.hidden = announcesLeap === false ? leap : undefined;
    }
    if (leap && leap === this.hidden) return 'it did not announce the leap second; if it smears, configure it so';
    const expectedSeconds = this.table.taiOffsetSeconds(utcMicros);
    if (taiOffsetSeconds !== undefined && taiOffsetSeconds !== expectedSeconds) {
      return `it puts TAI ${taiOffsetSeconds} s ahead of UTC, but the leap second list says ${expectedSeconds} s`;
    }
    return undefined;
  }
}

function isAmbiguous(utcMicros: number, { midnightMicros }: LeapSecond): boolean {
  return utcMicros > midnightMicros - AMBIGUOUS_MICROS.before && utcMicros < midnightMicros + AMBIGUOUS_MICROS.after;
}

/** Leap seconds end a month, so this is when a smear would be under way. */
function isLastHalfDayOfMonth(utcMicros: number): boolean {
  const monthAt = (micros: number) => new Date(micros / MICROS_PER_MS).getUTCMonth();
  return monthAt(utcMicros) !== monthAt(utcMicros + HALF_SMEAR_MICROS);
}
