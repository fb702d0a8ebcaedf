import { daysOf, isRealDay } from '../../../schema/values/date.js';
import { outOfRange } from '../../../schema/values/errors.js';
import { checkArrayLength } from '../limits.js';
import {
  array,
  contextual,
  date,
  type FunctionTable,
  int64,
  optional,
  overload,
  string,
  timestamp,
  word,
} from '../signature.js';
import {
  addToDate,
  boundariesBetween,
  CALENDAR_FIELDS,
  CALENDAR_PARTS,
  CALENDAR_STEPS,
  type CalendarStep,
  calendarField,
  checkedDate,
  dateOfTimestamp,
  startOfPart,
  zoneOrDefault,
} from './calendar.js';
import { formatDateWith } from './format-elements.js';
import { parseDateWith } from './parse-elements.js';

const step = word(CALENDAR_STEPS);

function add(start: number, count: bigint, part: CalendarStep = 'DAY'): number {
  return checkedDate(addToDate(start, Number(count), part));
}

function fromFields(...fields: [bigint, bigint, bigint]): number {
  const [year, month, day] = fields.map(Number) as [number, number, number];
  if (!isRealDay(year, month, day)) throw outOfRange(`Invalid date: ${fields.join('-')}`);
  return checkedDate(daysOf(year, month, day));
}

function generateDates(start: number, last: number, stride = 1n, part: CalendarStep = 'DAY'): number[] {
  const count = Number(stride);
  if (count === 0) throw outOfRange('The step of GENERATE_DATE_ARRAY cannot be 0');
  checkArrayLength('GENERATE_DATE_ARRAY', Math.floor(boundariesBetween(last, start, part) / count) + 1);
  const dates: number[] = [];
  for (let next = start; count > 0 ? next <= last : next >= last; next = addToDate(next, count, part)) dates.push(next);
  return dates;
}

export const DATE_OPERATORS = {
  '+': [overload([date, int64], date, add), overload([int64, date], date, (days, start) => add(start, days))],
  '-': [overload([date, int64], date, (start, days) => add(start, -days))],
} satisfies FunctionTable;

export const DATE_FUNCTIONS: FunctionTable = {
  CURRENT_DATE: [
    contextual('stable', [optional(string)], date, ({ currentTimestamp }, zone) =>
      dateOfTimestamp(currentTimestamp, zoneOrDefault(zone)),
    ),
  ],
  DATE: [
    overload([timestamp, optional(string)], date, (instant, zone) => dateOfTimestamp(instant, zoneOrDefault(zone))),
    overload([int64, int64, int64], date, fromFields),
    overload([date], date, (same) => same),
  ],
  DATE_ADD: [overload([date, int64, step], date, add)],
  DATE_DIFF: [
    overload([date, date, word(CALENDAR_PARTS)], int64, (a, b, part) => BigInt(boundariesBetween(a, b, part))),
  ],
  DATE_FROM_UNIX_DATE: [overload([int64], date, (days) => checkedDate(Number(days)))],
  DATE_SUB: [overload([date, int64, step], date, (start, count, part) => add(start, -count, part))],
  DATE_TRUNC: [overload([date, word(CALENDAR_PARTS)], date, (day, part) => checkedDate(startOfPart(day, part)))],
  EXTRACT: [overload([word(CALENDAR_FIELDS), date], int64, (field, day) => BigInt(calendarField(day, field)))],
  FORMAT_DATE: [overload([string, date], string, formatDateWith)],
  GENERATE_DATE_ARRAY: [
    overload([date, date], array(date), generateDates),
    overload([date, date, int64, step], array(date), generateDates),
  ],
  PARSE_DATE: [overload([string, string], date, parseDateWith)],
  UNIX_DATE: [overload([date], int64, BigInt)],
};
