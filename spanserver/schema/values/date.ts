/** DATE: days since 1970 in the proleptic Gregorian calendar, from year 1 to year 9999. */
import { outOfRange, quoted } from './errors.js';

export interface CivilDate {
  readonly year: number;
  /** From 1. */
  readonly month: number;
  /** From 1. */
  readonly day: number;
}

const DAYS_PER_400_YEARS = 146_097;
/** The arithmetic counts from 1 March of year 0, so that a leap day is the last of its year. */
const MARCH_0000_TO_EPOCH_DAYS = 719_468;
const DATE_TEXT = /^(\d{4})-(\d\d?)-(\d\d?)$/;

/** A month or day beyond its range carries over. */
export function daysOf(year: number, month: number, day: number): number {
  const marchYear = year + Math.floor((month - 3) / 12);
  const marchMonth = (((month - 3) % 12) + 12) % 12;
  const leapDays = Math.floor(marchYear / 4) - Math.floor(marchYear / 100) + Math.floor(marchYear / 400);
  return marchYear * 365 + leapDays + Math.floor((153 * marchMonth + 2) / 5) + day - 1 - MARCH_0000_TO_EPOCH_DAYS;
}

export function civilDateOf(days: number): CivilDate {
  let marchYear = Math.floor(((days + MARCH_0000_TO_EPOCH_DAYS + 2) * 400) / DAYS_PER_400_YEARS);
  if (daysOf(marchYear, 3, 1) > days) marchYear--;
  const marchMonth = Math.floor((5 * (days - daysOf(marchYear, 3, 1)) + 2) / 153);
  const year = marchMonth < 10 ? marchYear : marchYear + 1;
  const month = ((marchMonth + 2) % 12) + 1;
  return { year, month, day: days - daysOf(year, month, 1) + 1 };
}

export function daysInMonth(year: number, month: number): number {
  return daysOf(year, month + 1, 1) - daysOf(year, month, 1);
}

export function isRealDay(year: number, month: number, day: number): boolean {
  return month >= 1 && month <= 12 && day >= 1 && day <= daysInMonth(year, month);
}

const MIN_DATE = daysOf(1, 1, 1);
const MAX_DATE = daysOf(9999, 12, 31);

export function fitsDate(days: number): boolean {
  return days >= MIN_DATE && days <= MAX_DATE;
}

export function parseDate(text: string): number {
  const [, year = 0, month = 0, day = 0] = DATE_TEXT.exec(text)?.map(Number) ?? [];
  if (year < 1 || !isRealDay(year, month, day)) throw outOfRange(`Invalid date: ${quoted(text)}`);
  return daysOf(year, month, day);
}

export function zeroPadded(value: number | bigint, width: number): string {
  return String(value).padStart(width, '0');
}

export function formatDate(days: number): string {
  const { year, month, day } = civilDateOf(days);
  return `${zeroPadded(year, 4)}-${zeroPadded(month, 2)}-${zeroPadded(day, 2)}`;
}
