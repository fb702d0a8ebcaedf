/** Calendar arithmetic on DATE values, shared by the date and timestamp functions. */
import { civilDateOf, daysInMonth, daysOf, fitsDate } from '../../../schema/values/date.js';
import { outOfRange } from '../../../schema/values/errors.js';
import { DEFAULT_TIME_ZONE, type TimeZone, timeZoneNamed } from '../../../schema/values/time-zone.js';
import {
  fitsTimestamp,
  localTimeOf,
  NANOS_PER_DAY,
  NANOS_PER_HOUR,
  NANOS_PER_MINUTE,
  NANOS_PER_SECOND,
  timestampAt,
} from '../../../schema/values/timestamp.js';

export const SUNDAY = 0;
export const MONDAY = 1;
const THURSDAY = 4;

export const WEEKDAY_NAMES = ['Sunday', 'Monday', 'Tuesday', 'Wednesday', 'Thursday', 'Friday', 'Saturday'];
export const MONTH_NAMES =
  'January February March April May June July August September October November December'.split(' ');

export const CALENDAR_PARTS = ['DAY', 'WEEK', 'ISOWEEK', 'MONTH', 'QUARTER', 'YEAR', 'ISOYEAR'] as const;
export const CALENDAR_FIELDS = [...CALENDAR_PARTS, 'DAYOFWEEK', 'DAYOFYEAR'] as const;
export const CALENDAR_STEPS = ['DAY', 'WEEK', 'MONTH', 'QUARTER', 'YEAR'] as const;
export const CLOCK_PARTS = ['NANOSECOND', 'MICROSECOND', 'MILLISECOND', 'SECOND', 'MINUTE', 'HOUR'] as const;

export type CalendarPart = (typeof CALENDAR_PARTS)[number];
export type CalendarStep = (typeof CALENDAR_STEPS)[number];
export type ClockPart = (typeof CLOCK_PARTS)[number];

export const NANOS_PER: Readonly<Record<ClockPart | 'DAY', bigint>> = {
  NANOSECOND: 1n,
  MICROSECOND: 1_000n,
  MILLISECOND: 1_000_000n,
  SECOND: NANOS_PER_SECOND,
  MINUTE: NANOS_PER_MINUTE,
  HOUR: NANOS_PER_HOUR,
  DAY: NANOS_PER_DAY,
};
export const MONTHS_PER = { MONTH: 1, QUARTER: 3, YEAR: 12 } as const;

export function zoneOrDefault(name: string | undefined): TimeZone {
  return name === undefined ? DEFAULT_TIME_ZONE : timeZoneNamed(name);
}

export function checkedDate(days: number): number {
  if (!fitsDate(days)) throw outOfRange('DATE overflow: the result is not between the years 1 and 9999');
  return days;
}

export function checkedTimestamp(nanos: bigint): bigint {
  if (!fitsTimestamp(nanos)) throw outOfRange('TIMESTAMP overflow: the result is not between the years 1 and 9999');
  return nanos;
}

export function startOfDate(date: number, zone: TimeZone = DEFAULT_TIME_ZONE): bigint {
  return checkedTimestamp(timestampAt({ date, secondOfDay: 0, nanosecond: 0 }, zone));
}

export function dateOfTimestamp(timestamp: bigint, zone: TimeZone = DEFAULT_TIME_ZONE): number {
  return checkedDate(localTimeOf(timestamp, zone).date);
}

/** From 0 for Sunday. */
export function weekdayOf(date: number): number {
  return (((date + THURSDAY) % 7) + 7) % 7;
}

function startOfWeek(date: number, firstWeekday: number): number {
  return date - ((weekdayOf(date) - firstWeekday + 7) % 7);
}

/** Week 1 starts on the year's first `firstWeekday`; any days before it are week 0. */
export function startOfFirstWeek(year: number, firstWeekday: number): number {
  return startOfWeek(daysOf(year, 1, 7), firstWeekday);
}

export function weekOfYear(date: number, firstWeekday: number): number {
  return Math.floor((date - startOfFirstWeek(civilDateOf(date).year, firstWeekday)) / 7) + 1;
}

export function startOfIsoYear(isoYear: number): number {
  return startOfWeek(daysOf(isoYear, 1, 4), MONDAY);
}

export function calendarField(date: number, field: (typeof CALENDAR_FIELDS)[number]): number {
  const { year, month, day } = civilDateOf(date);
  switch (field) {
    case 'DAY':
      return day;
    case 'DAYOFWEEK':
      return weekdayOf(date) + 1;
    case 'DAYOFYEAR':
      return date - daysOf(year, 1, 0);
    case 'WEEK':
      return weekOfYear(date, SUNDAY);
    case 'ISOWEEK':
      return Math.floor((date - startOfPart(date, 'ISOYEAR')) / 7) + 1;
    case 'MONTH':
      return month;
    case 'QUARTER':
      return Math.ceil(month / 3);
    case 'YEAR':
      return year;
    case 'ISOYEAR':
      return civilDateOf(startOfWeek(date, MONDAY) + THURSDAY - MONDAY).year;
  }
}

/** The first day of the week, month or other part that holds the date. It may lie before year 1. */
export function startOfPart(date: number, part: CalendarPart): number {
  if (part === 'DAY') return date;
  if (part === 'WEEK' || part === 'ISOWEEK') return startOfWeek(date, part === 'WEEK' ? SUNDAY : MONDAY);
  if (part === 'ISOYEAR') return startOfIsoYear(calendarField(date, part));
  const { year, month } = civilDateOf(date);
  return daysOf(year, month - ((month - 1) % MONTHS_PER[part]), 1);
}

/** A day that the new month lacks becomes its last. The result is not checked. */
export function addToDate(date: number, count: number, step: CalendarStep): number {
  if (step === 'DAY' || step === 'WEEK') return date + count * (step === 'DAY' ? 1 : 7);
  const { year, month, day } = civilDateOf(date);
  const newMonth = month + count * MONTHS_PER[step];
  return daysOf(year, newMonth, Math.min(day, daysInMonth(year, newMonth)));
}

/** How many times a new part begins after `from` and up to `to`. */
export function boundariesBetween(to: number, from: number, part: CalendarPart): number {
  if (part === 'ISOYEAR') return calendarField(to, part) - calendarField(from, part);
  const [end, start] = [startOfPart(to, part), startOfPart(from, part)];
  if (part === 'DAY') return end - start;
  if (part === 'WEEK' || part === 'ISOWEEK') return (end - start) / 7;
  const [last, first] = [civilDateOf(end), civilDateOf(start)];
  return ((last.year - first.year) * 12 + last.month - first.month) / MONTHS_PER[part];
}
