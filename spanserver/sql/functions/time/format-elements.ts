/** FORMAT_DATE and FORMAT_TIMESTAMP, whose elements follow C's strftime. */
import { type CivilDate, civilDateOf, zeroPadded } from '../../../schema/values/date.js';
import { SECONDS_PER_DAY, type TimeZone } from '../../../schema/values/time-zone.js';
import { formatClock, formatOffset, shortestFraction, writtenTimeOf } from '../../../schema/values/timestamp.js';
import { checkFormatLength, sizeMeter } from '../limits.js';
import {
  calendarField,
  MONDAY,
  MONTH_NAMES,
  SUNDAY,
  startOfPart,
  WEEKDAY_NAMES,
  weekdayOf,
  weekOfYear,
} from './calendar.js';

type Day = CivilDate & { readonly date: number };
type Moment = Day & ReturnType<typeof writtenTimeOf>;
type Elements<T> = ReadonlyMap<string, (time: T) => string | number>;

const ELEMENT = /%([-_0^]?)(E(?:\*|\d{1,4})S|E4Y|Ez|[EO]?.)/gs;

/** Elements that stand for several others. */
export const COMPOSITE_ELEMENTS = new Map([
  ['c', '%a %b %e %H:%M:%S %Y'],
  ['D', '%m/%d/%y'],
  ['F', '%Y-%m-%d'],
  ['R', '%H:%M'],
  ['r', '%I:%M:%S %p'],
  ['T', '%H:%M:%S'],
  ['X', '%H:%M:%S'],
  ['x', '%m/%d/%y'],
]);

/** `E` and `O` ask for a locale's own eras and digits, and there are none. */
export function withoutModifier(element: string): string {
  return /^(?:E[cCxXyY]|O[deHImMSuUVwWy])$/.test(element) ? element.slice(1) : element;
}

const two = (value: number): string => zeroPadded(value, 2);
const spaced = (value: number): string => String(value).padStart(2);
const hourOf = ({ secondOfDay }: Moment): number => Math.floor(secondOfDay / 3600);
const twelveHourOf = (time: Moment): number => hourOf(time) % 12 || 12;
const weekdayName = ({ date }: Day): string => WEEKDAY_NAMES[weekdayOf(date)] as string;
const monthName = ({ month }: Day): string => MONTH_NAMES[month - 1] as string;

function zoneName({ offsetSeconds }: Moment): string {
  if (offsetSeconds === 0) return 'UTC';
  return `UTC${formatOffset(offsetSeconds, '').replace(/^(.)0?(\d+)00$/, '$1$2')}`;
}

const DATE_ELEMENTS: Elements<Day> = new Map<string, (day: Day) => string | number>([
  ['A', weekdayName],
  ['a', (day) => weekdayName(day).slice(0, 3)],
  ['B', monthName],
  ['b', (day) => monthName(day).slice(0, 3)],
  ['h', (day) => monthName(day).slice(0, 3)],
  ['C', ({ year }) => Math.floor(year / 100)],
  ['d', ({ day }) => two(day)],
  ['e', ({ day }) => spaced(day)],
  ['G', ({ date }) => calendarField(date, 'ISOYEAR')],
  ['g', ({ date }) => two(calendarField(date, 'ISOYEAR') % 100)],
  ['J', ({ date }) => zeroPadded(date - startOfPart(date, 'ISOYEAR') + 1, 3)],
  ['j', ({ date }) => zeroPadded(calendarField(date, 'DAYOFYEAR'), 3)],
  ['m', ({ month }) => two(month)],
  ['Q', ({ date }) => calendarField(date, 'QUARTER')],
  ['U', ({ date }) => two(weekOfYear(date, SUNDAY))],
  ['u', ({ date }) => weekdayOf(date) || 7],
  ['V', ({ date }) => two(calendarField(date, 'ISOWEEK'))],
  ['W', ({ date }) => two(weekOfYear(date, MONDAY))],
  ['w', ({ date }) => weekdayOf(date)],
  ['Y', ({ year }) => year],
  ['y', ({ year }) => two(year % 100)],
  ['E4Y', ({ year }) => zeroPadded(year, 4)],
  ['n', () => '\n'],
  ['t', () => '\t'],
  ['%', () => '%'],
]);

const TIME_ELEMENTS: Elements<Moment> = new Map<string, (time: Moment) => string | number>([
  ['H', (time) => two(hourOf(time))],
  ['I', (time) => two(twelveHourOf(time))],
  ['k', (time) => spaced(hourOf(time))],
  ['l', (time) => spaced(twelveHourOf(time))],
  ['M', ({ secondOfDay }) => formatClock(secondOfDay).slice(3, 5)],
  ['P', (time) => (hourOf(time) < 12 ? 'am' : 'pm')],
  ['p', (time) => (hourOf(time) < 12 ? 'AM' : 'PM')],
  ['S', ({ secondOfDay }) => two(secondOfDay % 60)],
  ['E*S', ({ secondOfDay, nanosecond }) => two(secondOfDay % 60) + shortestFraction(nanosecond)],
  ['s', ({ date, secondOfDay, offsetSeconds }) => date * SECONDS_PER_DAY + secondOfDay - offsetSeconds],
  ['Z', zoneName],
  ['z', ({ offsetSeconds }) => formatOffset(offsetSeconds, '')],
  ['Ez', ({ offsetSeconds }) => formatOffset(offsetSeconds, ':')],
]);

function timeElement(element: string, time: Moment): string | number | undefined {
  const digits = /^E(\d+)S$/.exec(element)?.[1];
  if (digits === undefined) return TIME_ELEMENTS.get(element)?.(time);
  const fraction = zeroPadded(time.nanosecond, 9).padEnd(Number(digits), '0').slice(0, Number(digits));
  return two(time.secondOfDay % 60) + (fraction && '.') + fraction;
}

/** `%-d` drops the padding, `%_d` pads with spaces, `%0e` pads with zeros and `%^b` is in upper case. */
function applyFlag(text: string, flag: string): string {
  if (flag === '' || flag === '^') return flag === '' ? text : text.toUpperCase();
  return text.replace(/^[0 ]+(?=\d+$)/, (padding) =>
    flag === '-' ? '' : flag.replace('_', ' ').repeat(padding.length),
  );
}

/** An element that `expand` does not know is copied as it is. */
function substitute(name: string, format: string, expand: (element: string) => string | number | undefined): string {
  checkFormatLength(format);
  const countBytes = sizeMeter(name);
  countBytes(Buffer.byteLength(format));
  return format.replace(ELEMENT, (whole, flag: string, element: string) => {
    const expanded = expand(withoutModifier(element));
    const text = expanded === undefined ? whole : applyFlag(String(expanded), flag);
    countBytes(text.length - whole.length);
    return text;
  });
}

export function formatDateWith(format: string, date: number): string {
  const day = { ...civilDateOf(date), date };
  return substitute('FORMAT_DATE', format, (element) => {
    const composite = COMPOSITE_ELEMENTS.get(element);
    if (composite === undefined) return DATE_ELEMENTS.get(element)?.(day);
    return composite.includes('%M') ? undefined : formatDateWith(composite, date);
  });
}

export function formatTimestampWith(format: string, timestamp: bigint, zone: TimeZone): string {
  const local = writtenTimeOf(timestamp, zone);
  const time = { ...civilDateOf(local.date), ...local };
  return substitute('FORMAT_TIMESTAMP', format, (element) => {
    const composite = COMPOSITE_ELEMENTS.get(element);
    if (composite !== undefined) return formatTimestampWith(composite, timestamp, zone);
    return DATE_ELEMENTS.get(element)?.(time) ?? timeElement(element, time);
  });
}
