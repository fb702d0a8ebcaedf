/** PARSE_DATE and PARSE_TIMESTAMP. A field that the format lacks is that of 1970-01-01 00:00:00. */
import { daysOf } from '../../../schema/values/date.js';
import { outOfRange, quoted } from '../../../schema/values/errors.js';
import { fixedZone, type TimeZone, timeZoneNamed } from '../../../schema/values/time-zone.js';
import { NANOS_PER_SECOND, timestampAt } from '../../../schema/values/timestamp.js';
import { checkFormatLength } from '../limits.js';
import {
  checkedDate,
  checkedTimestamp,
  MONDAY,
  MONTH_NAMES,
  SUNDAY,
  startOfFirstWeek,
  startOfIsoYear,
  WEEKDAY_NAMES,
} from './calendar.js';
import { COMPOSITE_ELEMENTS, withoutModifier } from './format-elements.js';

interface Fields {
  year?: number;
  century?: number;
  yearOfCentury?: number;
  isoYear?: number;
  month?: number;
  day?: number;
  dayOfYear?: number;
  weekday?: number;
  week?: number;
  /** From 0, as `%V` and `%J` give it. */
  isoDayOffset?: number;
  /** The day that `week` starts on. */
  firstWeekday?: number;
  /** Which of the rival ways to name a day came last. */
  dayGivenBy?: 'month' | 'dayOfYear' | 'week';
  hour?: number;
  isTwelveHour?: boolean;
  isAfternoon?: boolean;
  minute?: number;
  second?: number;
  nanosecond?: number;
  epochSeconds?: bigint;
  zone?: TimeZone;
}

/** Sticky patterns are matched at the reader's place in the text. */
type Read = (pattern: RegExp) => RegExpExecArray;
/** Gives nothing for a value that is out of its range. */
type ElementParser = (read: Read, formatAfter: string) => Fields | undefined;

const TOKEN = /%(E(?:\*|\d+)S|E4Y|Ez|[EO]?.|$)|(\s+)|./gs;
const SPACES = /\s*/y;

function number(maxDigits: number, min: number, max: number, assign: (value: number) => Fields): ElementParser {
  const digits = new RegExp(`\\d{1,${maxDigits}}`, 'y');
  return (read) => {
    const value = Number(read(digits)[0]);
    return value >= min && value <= max ? assign(value) : undefined;
  };
}

function afterSpaces(parse: ElementParser): ElementParser {
  return (read, formatAfter) => {
    read(SPACES);
    return parse(read, formatAfter);
  };
}

/** A full name or its first three letters, in any case. */
function name(names: readonly string[], assign: (index: number) => Fields): ElementParser {
  const short = names.map((full) => full.slice(0, 3).toLowerCase());
  const pattern = new RegExp([...names, ...short].join('|'), 'iy');
  return afterSpaces((read) => assign(short.indexOf(read(pattern)[0].slice(0, 3).toLowerCase())));
}

/** A year takes a fifth digit only if no other element follows directly. */
function yearNumber(assign: (value: number) => Fields): ElementParser {
  const [short, long] = [number(4, 0, 9999, assign), number(5, 0, 99_999, assign)];
  return (read, formatAfter) => (formatAfter.startsWith('%') ? short : long)(read, formatAfter);
}

const fullYear = (yearOfCentury: number): number => yearOfCentury + (yearOfCentury < 69 ? 2000 : 1900);
const monthName = name(MONTH_NAMES, (index) => ({ month: index + 1, dayGivenBy: 'month' }));
const weekdayName = name(WEEKDAY_NAMES, (weekday) => ({ weekday }));
const dayOfMonth = number(2, 1, 31, (day) => ({ day, dayGivenBy: 'month' }));
const weekNumber = (firstWeekday: number) =>
  number(2, 0, 53, (value) => ({ week: value, firstWeekday, dayGivenBy: 'week' }));
const skipSpaces = afterSpaces(() => ({}));

const DATE_PARSERS = new Map<string, ElementParser>([
  ['A', weekdayName],
  ['a', weekdayName],
  ['B', monthName],
  ['b', monthName],
  ['h', monthName],
  ['C', number(2, 0, 99, (century) => ({ century, year: undefined }))],
  ['d', dayOfMonth],
  ['e', afterSpaces(dayOfMonth)],
  ['G', yearNumber((isoYear) => ({ isoYear }))],
  ['g', number(2, 0, 99, (value) => ({ isoYear: fullYear(value) }))],
  ['J', number(3, 1, 371, (day) => ({ isoDayOffset: day - 1, weekday: undefined }))],
  ['j', number(3, 1, 366, (dayOfYear) => ({ dayOfYear, dayGivenBy: 'dayOfYear' }))],
  ['m', number(2, 1, 12, (month) => ({ month, dayGivenBy: 'month' }))],
  ['Q', number(1, 1, 4, (quarter) => ({ month: quarter * 3 - 2, day: 1, dayGivenBy: 'month' }))],
  ['U', weekNumber(SUNDAY)],
  ['u', number(1, 1, 7, (value) => ({ weekday: value % 7 }))],
  ['V', number(2, 1, 53, (isoWeek) => ({ isoDayOffset: (isoWeek - 1) * 7 }))],
  ['W', weekNumber(MONDAY)],
  ['w', number(1, 0, 6, (weekday) => ({ weekday }))],
  ['Y', yearNumber((value) => ({ year: value }))],
  ['y', number(2, 0, 99, (yearOfCentury) => ({ yearOfCentury, year: undefined }))],
  ['E4Y', (read) => ({ year: Number(read(/\d{4}/y)[0]) })],
  ['n', skipSpaces],
  ['t', skipSpaces],
  ['%', (read) => read(/%/y) && {}],
]);

const hour = number(2, 0, 23, (value) => ({ hour: value, isTwelveHour: false }));
const twelveHour = number(2, 1, 12, (value) => ({ hour: value % 12, isTwelveHour: true }));
const meridiem: ElementParser = (read) => ({ isAfternoon: read(/[ap]m/iy)[0].toLowerCase() === 'pm' });

const offset: ElementParser = (read) => {
  const [, sign, hours = 0, minutes = 0] = read(/[Zz]|([+-])(\d\d?)(?::?(\d\d))?/y);
  const seconds = Number(hours) * 3600 + Number(minutes) * 60;
  return Number(hours) > 14 || Number(minutes) > 59
    ? undefined
    : { zone: fixedZone(sign === '-' ? -seconds : seconds) };
};

function fractionalSeconds(maxDigits: number): ElementParser {
  return (read) => {
    const [, second, fraction = ''] = read(maxDigits === 0 ? /(\d\d?)/y : /(\d\d?)(?:\.(\d+))?/y);
    if (Number(second) > 60 || fraction.length > maxDigits) return undefined;
    return { second: Number(second), nanosecond: Number(fraction.slice(0, 9).padEnd(9, '0')) };
  };
}

const TIME_PARSERS = new Map<string, ElementParser>([
  ['H', hour],
  ['k', afterSpaces(hour)],
  ['I', twelveHour],
  ['l', afterSpaces(twelveHour)],
  ['M', number(2, 0, 59, (minute) => ({ minute }))],
  ['P', meridiem],
  ['p', meridiem],
  ['S', number(2, 0, 60, (second) => ({ second }))],
  ['E*S', fractionalSeconds(Number.POSITIVE_INFINITY)],
  ['s', (read) => ({ epochSeconds: BigInt(read(/-?\d{1,19}/y)[0]) })],
  ['Z', (read) => ({ zone: timeZoneNamed(read(/\S+/y)[0]) })],
  ['z', offset],
  ['Ez', offset],
]);

function timestampParser(element: string): ElementParser | undefined {
  const digits = /^E(\d+)S$/.exec(element)?.[1];
  if (digits !== undefined) return fractionalSeconds(Number(digits));
  return DATE_PARSERS.get(element) ?? TIME_PARSERS.get(element);
}

function parseFields(format: string, text: string, parserOf: (element: string) => ElementParser | undefined): Fields {
  checkFormatLength(format);
  const mismatch = () => outOfRange(`Failed to parse ${quoted(text)} with the format ${quoted(format)}`);
  const fields: Fields = {};
  let position = 0;
  const read: Read = (pattern) => {
    pattern.lastIndex = position;
    const match = pattern.exec(text);
    if (match === null) throw mismatch();
    position = pattern.lastIndex;
    return match;
  };
  const parseElement = (element: string, formatAfter: string): void => {
    const parser = parserOf(element);
    if (parser === undefined) throw outOfRange(`Invalid format: ${quoted(`%${element}`)} is not allowed here`);
    const parsed = parser(read, formatAfter);
    if (parsed === undefined) throw mismatch();
    Object.assign(fields, parsed);
  };
  const follow = (part: string): void => {
    for (const { 0: token, 1: element, 2: spaces, index } of part.matchAll(TOKEN)) {
      const composite = COMPOSITE_ELEMENTS.get(withoutModifier(element ?? ''));
      if (composite !== undefined) follow(composite);
      else if (element !== undefined) parseElement(withoutModifier(element), part.slice(index + token.length));
      else if (spaces !== undefined) read(SPACES);
      else if (text[position++] !== token) throw mismatch();
    }
  };
  follow(` ${format} `);
  if (position < text.length) throw mismatch();
  return fields;
}

function yearOf({ year: full, century, yearOfCentury }: Fields): number {
  if (full !== undefined) return full;
  if (century !== undefined) return century * 100 + (yearOfCentury ?? 0);
  return yearOfCentury === undefined ? 1970 : fullYear(yearOfCentury);
}

function daysIntoWeek(firstWeekday: number, weekday = firstWeekday): number {
  return (weekday - firstWeekday + 7) % 7;
}

/** The day that the fields name, and the end of the month or year that it must lie in. */
function locateDay(fields: Fields): [date: number, end: number] {
  const { month = 1, day = 1, dayOfYear = 1, week = 1, firstWeekday = SUNDAY, weekday, isoYear, dayGivenBy } = fields;
  const year = yearOf(fields);
  if (dayGivenBy === 'dayOfYear') return [daysOf(year, 1, dayOfYear), daysOf(year + 1, 1, 1)];
  if (dayGivenBy === 'week') {
    const weekStart = startOfFirstWeek(year, firstWeekday) + (week - 1) * 7;
    return [weekStart + daysIntoWeek(firstWeekday, weekday), daysOf(year + 1, 1, 1)];
  }
  if (dayGivenBy === undefined && isoYear !== undefined && fields.year === undefined) {
    const dayOffset = (fields.isoDayOffset ?? 0) + daysIntoWeek(MONDAY, weekday);
    return [startOfIsoYear(isoYear) + dayOffset, startOfIsoYear(isoYear + 1)];
  }
  return [daysOf(year, month, day), daysOf(year, month + 1, 1)];
}

function dateOf(fields: Fields, text: string): number {
  const [date, end] = locateDay(fields);
  if (date >= end) throw outOfRange(`There is no such day as ${quoted(text)}`);
  return date;
}

export function parseDateWith(format: string, text: string): number {
  const fields = parseFields(format, text, (element) => DATE_PARSERS.get(element));
  return checkedDate(dateOf(fields, text));
}

export function parseTimestampWith(format: string, text: string, defaultZone: TimeZone): bigint {
  const fields = parseFields(format, text, timestampParser);
  if (fields.epochSeconds !== undefined) return checkedTimestamp(fields.epochSeconds * NANOS_PER_SECOND);
  const { minute = 0, second = 0, nanosecond = 0, zone = defaultZone } = fields;
  const hourOfDay = (fields.hour ?? 0) + (fields.isTwelveHour && fields.isAfternoon ? 12 : 0);
  const secondOfDay = hourOfDay * 3600 + minute * 60 + second;
  const local = { date: dateOf(fields, text), secondOfDay, nanosecond: second === 60 ? 0 : nanosecond };
  return checkedTimestamp(timestampAt(local, zone));
}
