/** TIMESTAMP: nanoseconds since 1970, from year 1 to year 9999 in UTC. */
import { daysOf, formatDate, isRealDay, zeroPadded } from './date.js';
import { outOfRange, quoted } from './errors.js';
import { floorDivide } from './integer.js';
import { DEFAULT_TIME_ZONE, instantOfLocal, SECONDS_PER_DAY, type TimeZone, timeZoneNamed, UTC } from './time-zone.js';

export const NANOS_PER_SECOND = 1_000_000_000n;
export const NANOS_PER_MINUTE = 60n * NANOS_PER_SECOND;
export const NANOS_PER_HOUR = 60n * NANOS_PER_MINUTE;
export const NANOS_PER_DAY = 24n * NANOS_PER_HOUR;

const MIN_TIMESTAMP = BigInt(daysOf(1, 1, 1)) * NANOS_PER_DAY;
const MAX_TIMESTAMP = BigInt(daysOf(10_000, 1, 1)) * NANOS_PER_DAY - 1n;
const TIMESTAMP_TEXT =
  /^(\d{4,5})-(\d\d?)-(\d\d?)(?:[ Tt](\d\d?):(\d\d?):(\d\d?)(?:\.(\d{1,9}))?(?:([Zz]|[+-][\d:]+)| ([A-Za-z]\S+))?)?$/;

/** What a calendar and a clock show in some zone. */
export interface LocalTime {
  /** Days since 1970. */
  readonly date: number;
  readonly secondOfDay: number;
  readonly nanosecond: number;
}

export function fitsTimestamp(nanos: bigint): boolean {
  return nanos >= MIN_TIMESTAMP && nanos <= MAX_TIMESTAMP;
}

export function localTimeOf(timestamp: bigint, zone: TimeZone): LocalTime & { readonly offsetSeconds: number } {
  const epochSeconds = floorDivide(timestamp, NANOS_PER_SECOND);
  const offsetSeconds = zone.offsetAt(Number(epochSeconds));
  const localSeconds = Number(epochSeconds) + offsetSeconds;
  const date = Math.floor(localSeconds / SECONDS_PER_DAY);
  const nanosecond = Number(timestamp - epochSeconds * NANOS_PER_SECOND);
  return { date, secondOfDay: localSeconds - date * SECONDS_PER_DAY, nanosecond, offsetSeconds };
}

/** As `localTimeOf`, for text: a written offset has no seconds, so those of a local mean time are dropped. */
export function writtenTimeOf(timestamp: bigint, zone: TimeZone): ReturnType<typeof localTimeOf> {
  return localTimeOf(timestamp, { offsetAt: (epochSeconds) => Math.trunc(zone.offsetAt(epochSeconds) / 60) * 60 });
}

export function timestampAt({ date, secondOfDay, nanosecond }: LocalTime, zone: TimeZone): bigint {
  return BigInt(instantOfLocal(date * SECONDS_PER_DAY + secondOfDay, zone)) * NANOS_PER_SECOND + BigInt(nanosecond);
}

/** The form of SQL literals. Without `zone` the text may name its own, and otherwise is in the default one. */
export function parseTimestamp(text: string, zone?: TimeZone): bigint {
  const invalid = (reason = '') => outOfRange(`Invalid timestamp: ${quoted(text)}${reason}`);
  const match = TIMESTAMP_TEXT.exec(text);
  if (match === null) throw invalid();
  const [year = 0, month = 0, day = 0, hour = 0, minute = 0, second = 0] = match
    .slice(1, 7)
    .map((digits) => Number(digits ?? 0));
  if (!isRealDay(year, month, day) || hour > 23 || minute > 59 || second > 60) throw invalid();
  const zoneName = match[8] ?? match[9];
  if (zoneName !== undefined && zone !== undefined) throw invalid(' may not name a time zone when one is given');
  const local = {
    date: daysOf(year, month, day),
    secondOfDay: hour * 3600 + minute * 60 + second,
    nanosecond: Number((match[7] ?? '').padEnd(9, '0')),
  };
  const ownZone = zoneName === undefined ? DEFAULT_TIME_ZONE : /^z$/i.test(zoneName) ? UTC : timeZoneNamed(zoneName);
  const timestamp = timestampAt(local, zone ?? ownZone);
  if (!fitsTimestamp(timestamp)) throw invalid(' is out of range');
  return timestamp;
}

export function formatClock(secondOfDay: number): string {
  const [hour, minute] = [Math.floor(secondOfDay / 3600), Math.floor(secondOfDay / 60) % 60];
  return `${zeroPadded(hour, 2)}:${zeroPadded(minute, 2)}:${zeroPadded(secondOfDay % 60, 2)}`;
}

/** Nothing, or a point and as few digits as are exact. */
export function shortestFraction(nanosecond: number | bigint): string {
  return Number(nanosecond) === 0 ? '' : `.${zeroPadded(nanosecond, 9).replace(/0+$/, '')}`;
}

/** Nothing, or a point and 3, 6 or 9 digits. */
export function groupedFraction(nanosecond: number | bigint): string {
  return Number(nanosecond) === 0 ? '' : `.${zeroPadded(nanosecond, 9).replace(/(000)+$/, '')}`;
}

/** `+05:30`, with `separator` between the hours and the minutes. */
export function formatOffset(offsetSeconds: number, separator: string): string {
  const minutes = Math.abs(offsetSeconds) / 60;
  const sign = offsetSeconds < 0 ? '-' : '+';
  return `${sign}${zeroPadded(Math.floor(minutes / 60), 2)}${separator}${zeroPadded(minutes % 60, 2)}`;
}

/** As a cast to STRING writes it: `2008-12-25 07:30:00.450-08`. */
export function formatTimestamp(timestamp: bigint, zone: TimeZone = DEFAULT_TIME_ZONE): string {
  const { date, secondOfDay, nanosecond, offsetSeconds } = writtenTimeOf(timestamp, zone);
  const offset = formatOffset(offsetSeconds, ':').replace(':00', '');
  return `${formatDate(date)} ${formatClock(secondOfDay)}${groupedFraction(nanosecond)}${offset}`;
}

/** As the API writes it: `2008-12-25T15:30:00.45Z`. */
export function formatRfc3339(timestamp: bigint): string {
  const { date, secondOfDay, nanosecond } = localTimeOf(timestamp, UTC);
  return `${formatDate(date)}T${formatClock(secondOfDay)}${shortestFraction(nanosecond)}Z`;
}
