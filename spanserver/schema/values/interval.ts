/** INTERVAL: months, days and nanoseconds, each with its own sign and each within 10,000 years. */
import { outOfRange, quoted } from './errors.js';
import { absolute } from './integer.js';
import {
  groupedFraction,
  NANOS_PER_DAY,
  NANOS_PER_HOUR,
  NANOS_PER_MINUTE,
  NANOS_PER_SECOND,
  shortestFraction,
} from './timestamp.js';
import type { Interval } from './types.js';

export const DAYS_PER_INTERVAL_MONTH = 30n;

const MAX_MONTHS = 120_000n;
const MAX_DAYS = 3_660_000n;
const MAX_NANOS = MAX_DAYS * NANOS_PER_DAY;
const MAX_TEXT_LENGTH = 256;
const ISO_DURATION = /^P(?=.)((?:-?\d+[YMWD])*)(?:T((?:-?\d+[HM]|-?\d+(?:[.,]\d{1,9})?S)*))?$/;
const ISO_COMPONENT = /(-?)(\d+)(?:[.,](\d+))?([A-Z])/g;
const SQL_INTERVAL =
  /^(?:([+-]?)(\d+)-(\d+)(?: |$))?(?:([+-]?\d+)(?: |$))?(?:([+-]?)(\d+)(?::(\d+)(?::(\d+)(?:\.(\d{1,9}))?)?)?)?$/;

export function makeInterval(months: bigint, days: bigint, nanos: bigint): Interval {
  if (absolute(months) > MAX_MONTHS) throw outOfRange(`Interval field months '${months}' is out of range`);
  if (absolute(days) > MAX_DAYS) throw outOfRange(`Interval field days '${days}' is out of range`);
  if (absolute(nanos) > MAX_NANOS) throw outOfRange(`Interval field nanoseconds '${nanos}' is out of range`);
  return { months: Number(months), days: Number(days), nanos };
}

/** In nanoseconds, with months of 30 days and days of 24 hours: what intervals are compared by. */
export function intervalLength({ months, days, nanos }: Interval): bigint {
  return (BigInt(months) * DAYS_PER_INTERVAL_MONTH + BigInt(days)) * NANOS_PER_DAY + nanos;
}

function invalid(text: string) {
  return outOfRange(`Invalid INTERVAL value: ${quoted(text)}`);
}

/** The sum of the components that are marked with `unit`, in billionths. */
function sumComponents(components: string, unit: string): bigint {
  let sum = 0n;
  for (const [, sign, whole, fraction = '', mark] of components.matchAll(ISO_COMPONENT)) {
    if (mark === unit) sum += BigInt(`${sign}${whole}${fraction.padEnd(9, '0')}`);
  }
  return sum;
}

/** `P1Y2M3DT4H5M6.5S` */
export function parseIsoInterval(text: string): Interval {
  const [, date, time = ''] = (text.length <= MAX_TEXT_LENGTH && ISO_DURATION.exec(text)) || [];
  if (date === undefined) throw invalid(text);
  const count = (unit: string) => sumComponents(date, unit) / NANOS_PER_SECOND;
  const nanos = sumComponents(time, 'H') * 3600n + sumComponents(time, 'M') * 60n + sumComponents(time, 'S');
  return makeInterval(count('Y') * 12n + count('M'), count('W') * 7n + count('D'), nanos);
}

/** ISO 8601, or `Y-M D H:M:S.F`, or an unambiguous run of those fields. */
export function parseInterval(text: string): Interval {
  if (text.startsWith('P')) return parseIsoInterval(text);
  const match = text.length <= MAX_TEXT_LENGTH && /\d-|:|\d [+-]?\d+ /.test(text) && SQL_INTERVAL.exec(text);
  if (!match || text.endsWith(' ')) throw invalid(text);
  const [, monthSign, years = 0, months = 0, days, timeSign, hours = 0, minutes = 0, seconds = 0, fraction = ''] =
    match;
  const monthCount = BigInt(years) * 12n + BigInt(months);
  const secondCount = BigInt(hours) * 3600n + BigInt(minutes) * 60n + BigInt(seconds);
  const nanos = secondCount * NANOS_PER_SECOND + BigInt(fraction.padEnd(9, '0'));
  return makeInterval(
    monthSign === '-' ? -monthCount : monthCount,
    BigInt(days ?? 0),
    timeSign === '-' ? -nanos : nanos,
  );
}

function clockOf(nanos: bigint) {
  const magnitude = absolute(nanos);
  return {
    sign: nanos < 0n ? '-' : '',
    hours: magnitude / NANOS_PER_HOUR,
    minutes: (magnitude / NANOS_PER_MINUTE) % 60n,
    seconds: (magnitude / NANOS_PER_SECOND) % 60n,
    nanosecond: magnitude % NANOS_PER_SECOND,
  };
}

/** As a cast to STRING writes it: `1-2 3 4:5:6.500`. */
export function formatInterval({ months, days, nanos }: Interval): string {
  const { sign, hours, minutes, seconds, nanosecond } = clockOf(nanos);
  const yearMonth = `${months < 0 ? '-' : ''}${Math.floor(Math.abs(months) / 12)}-${Math.abs(months) % 12}`;
  return `${yearMonth} ${days} ${sign}${hours}:${minutes}:${seconds}${groupedFraction(nanosecond)}`;
}

export function formatIsoInterval({ months, days, nanos }: Interval): string {
  const { sign, hours, minutes, seconds, nanosecond } = clockOf(nanos);
  const component = (count: number | bigint, unit: string, prefix = '') => (count ? `${prefix}${count}${unit}` : '');
  const date = component(Math.trunc(months / 12), 'Y') + component(months % 12, 'M') + component(days, 'D');
  const secondsText = seconds || nanosecond ? `${sign}${seconds}${shortestFraction(nanosecond)}S` : '';
  const time = component(hours, 'H', sign) + component(minutes, 'M', sign) + secondsText;
  return time === '' ? `P${date || '0Y'}` : `P${date}T${time}`;
}
