/** Time zones: fixed offsets, and the tz database's names through `Intl`. */
import { LRUCache } from 'lru-cache';
import { outOfRange, quoted } from './errors.js';

export const SECONDS_PER_DAY = 86_400;

export interface TimeZone {
  /** Seconds east of UTC at an instant. */
  offsetAt(epochSeconds: number): number;
}

const MAX_OFFSET_SECONDS = 14 * 3600;
const MAX_CACHED_ZONES = 128;
const MAX_CACHED_DAYS = 4096;
const FIXED_OFFSET = /^(?:UTC)?([+-])(?!\d{3}$)(\d\d?)(?::(\d\d?)|(\d\d))?$/;
/** Intl also takes abbreviations that the tz database lacks, and to it BST is Bangladesh. */
const ZONE_NAME = /^(?:CET|EET|EST|GB|GMT|HST|MET|MST|NZ|PRC|ROC|ROK|UCT|UTC|WET|[a-z][\w/+-]{3,63})$/i;
const INTL_OFFSET = /GMT(?:([+-])(\d+):(\d+)(?::(\d+))?)?$/;

function offsetOf([, sign, hours = '0', minutes = '0', seconds = '0']: readonly (string | undefined)[]): number {
  const magnitude = Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds);
  return sign === '-' ? 0 - magnitude : magnitude;
}

export function fixedZone(offsetSeconds: number): TimeZone {
  return { offsetAt: () => offsetSeconds };
}

function namedZone(name: string): TimeZone {
  let formatter: Intl.DateTimeFormat | undefined;
  const ask = (epochSeconds: number): number => {
    formatter ??= new Intl.DateTimeFormat('en-US', { timeZone: name, timeZoneName: 'longOffset' });
    return offsetOf(INTL_OFFSET.exec(formatter.format(epochSeconds * 1000)) ?? []);
  };
  const midnightOffsets = new Map<number, number>();
  const atMidnight = (day: number): number => {
    if (midnightOffsets.size > MAX_CACHED_DAYS) midnightOffsets.clear();
    const offset = midnightOffsets.get(day) ?? ask(day * SECONDS_PER_DAY);
    midnightOffsets.set(day, offset);
    return offset;
  };
  return {
    // Intl takes microseconds to answer, and no zone has changed its offset and changed it back within a day.
    offsetAt(epochSeconds) {
      const day = Math.floor(epochSeconds / SECONDS_PER_DAY);
      const offset = atMidnight(day);
      return offset === atMidnight(day + 1) ? offset : ask(epochSeconds);
    },
  };
}

export const UTC = fixedZone(0);
/** Spanner's, for every database. */
export const DEFAULT_TIME_ZONE = namedZone('America/Los_Angeles');

/** By name in lower case. There are only some hundreds, and Intl is slow to make each. */
const namedZones = new Map<string, TimeZone>();

function loadZone(name: string): TimeZone {
  const invalid = () => outOfRange(`Invalid time zone: ${quoted(name)}`);
  const [, sign, hours, minutesAfterColon, minutes = minutesAfterColon] = FIXED_OFFSET.exec(name) ?? [];
  if (sign !== undefined) {
    const offset = offsetOf([name, sign, hours, minutes]);
    if (Number(minutes) > 59 || Math.abs(offset) > MAX_OFFSET_SECONDS) throw invalid();
    return fixedZone(offset);
  }
  if (!ZONE_NAME.test(name)) throw invalid();
  try {
    const zone = namedZones.get(name.toLowerCase()) ?? namedZone(name);
    zone.offsetAt(0);
    namedZones.set(name.toLowerCase(), zone);
    return zone;
  } catch {
    throw invalid();
  }
}

const zones = new LRUCache<string, TimeZone>({ max: MAX_CACHED_ZONES, memoMethod: loadZone });

export function timeZoneNamed(name: string): TimeZone {
  return name === 'UTC' ? UTC : zones.memo(name);
}

/** The instant at which clocks in `zone` show `localSeconds`. A skipped or repeated time takes the earlier offset. */
export function instantOfLocal(localSeconds: number, zone: TimeZone): number {
  const before = zone.offsetAt(localSeconds - SECONDS_PER_DAY);
  if (zone.offsetAt(localSeconds - before) === before) return localSeconds - before;
  const after = zone.offsetAt(localSeconds + SECONDS_PER_DAY);
  return localSeconds - (zone.offsetAt(localSeconds - after) === after ? after : before);
}
