/** INTERVAL's constructors, arithmetic and functions. */
import { outOfRange, quoted } from '../../../schema/values/errors.js';
import { parseInt64 } from '../../../schema/values/integer.js';
import { DAYS_PER_INTERVAL_MONTH, intervalLength, makeInterval } from '../../../schema/values/interval.js';
import { NANOS_PER_DAY } from '../../../schema/values/timestamp.js';
import type { Interval } from '../../../schema/values/types.js';
import { nonZero } from '../number/arithmetic.js';
import {
  date,
  type FunctionTable,
  int64,
  interval,
  named,
  optional,
  overload,
  string,
  timestamp,
  word,
} from '../signature.js';
import {
  CALENDAR_STEPS,
  type CalendarStep,
  CLOCK_PARTS,
  type ClockPart,
  checkedTimestamp,
  MONTHS_PER,
  NANOS_PER,
} from './calendar.js';
import { clockField } from './timestamps.js';

/** An interval's months, days and nanoseconds, free of its limits. */
export type Span = readonly [months: bigint, days: bigint, nanos: bigint];

const FIELDS = ['YEAR', 'MONTH', 'DAY', 'HOUR', 'MINUTE', 'SECOND'] as const;
type Field = (typeof FIELDS)[number];

/** What comes before each field in a literal, unless the field is the first. */
const SEPARATORS: Readonly<Record<Field, string>> = {
  YEAR: '',
  MONTH: '-',
  DAY: ' ',
  HOUR: ' ',
  MINUTE: ':',
  SECOND: ':',
};
const LITERAL_FIELD = /([- :]?)([+-]?)(\d{1,19})(?:\.(\d{1,9}))?/gy;

export const EMPTY_SPAN: Span = [0n, 0n, 0n];

export function spanOf({ months, days, nanos }: Interval): Span {
  return [BigInt(months), BigInt(days), nanos];
}

export function addSpans(a: Span, b: Span): Span {
  return [a[0] + b[0], a[1] + b[1], a[2] + b[2]];
}

/** What is left of the months carries into days, and what is left of those into nanoseconds. */
export function divideSpan([months, days, nanos]: Span, divisor: bigint): Interval {
  const allDays = days + (months % nonZero(divisor)) * DAYS_PER_INTERVAL_MONTH;
  return makeInterval(months / divisor, allDays / divisor, (nanos + (allDays % divisor) * NANOS_PER_DAY) / divisor);
}

function spanOfPart(count: bigint, part: CalendarStep | ClockPart): Span {
  if (part === 'DAY' || part === 'WEEK') return [0n, part === 'DAY' ? count : count * 7n, 0n];
  if (part === 'MONTH' || part === 'QUARTER' || part === 'YEAR') return [count * BigInt(MONTHS_PER[part]), 0n, 0n];
  return [0n, 0n, count * NANOS_PER[part]];
}

function multiply({ months, days, nanos }: Interval, factor: bigint): Interval {
  return makeInterval(BigInt(months) * factor, BigInt(days) * factor, nanos * factor);
}

function add(a: Interval, b: Interval): Interval {
  return makeInterval(...addSpans(spanOf(a), spanOf(b)));
}

/** `'1-2 -3 4:5:6.7' YEAR TO SECOND`. A sign covers the fields up to the next space. */
function parseFields(text: string, from: Field, to: Field): Interval {
  const fields = FIELDS.slice(FIELDS.indexOf(from), FIELDS.indexOf(to) + 1);
  const invalid = () => outOfRange(`Invalid INTERVAL value ${quoted(text)} for ${from} TO ${to}`);
  const spaced = ` ${text}`;
  let [span, sign, length] = [EMPTY_SPAN, 1n, 0];
  const matches = spaced.matchAll(LITERAL_FIELD);
  for (const field of fields) {
    const [whole, separator, ownSign, digits, fraction] = matches.next().value ?? [];
    const isMisplaced =
      separator !== (field === from ? ' ' : SEPARATORS[field]) || (separator !== ' ' && ownSign !== '');
    if (isMisplaced || whole === undefined || digits === undefined || (fraction && field !== 'SECOND')) throw invalid();
    if (separator === ' ') sign = ownSign === '-' ? -1n : 1n;
    span = addSpans(span, spanOfPart(sign * BigInt(digits), field));
    span = addSpans(span, spanOfPart(sign * BigInt((fraction ?? '').padEnd(9, '0')), 'NANOSECOND'));
    length += whole.length;
  }
  if (length < spaced.length) throw invalid();
  return makeInterval(...span);
}

function addToTimestamp(start: bigint, length: Interval, sign: bigint): bigint {
  if (length.months !== 0) throw outOfRange('An INTERVAL with months or years cannot be added to a TIMESTAMP');
  return checkedTimestamp(start + sign * intervalLength(length));
}

function extract(part: 'YEAR' | 'MONTH' | 'DAY' | ClockPart, { months, days, nanos }: Interval): bigint {
  if (part === 'YEAR') return BigInt(months) / 12n;
  if (part === 'MONTH') return BigInt(months) % 12n;
  return part === 'DAY' ? BigInt(days) : clockField(nanos, part);
}

function justifyDays({ months, days, nanos }: Interval): Interval {
  const allDays = BigInt(months) * DAYS_PER_INTERVAL_MONTH + BigInt(days);
  return makeInterval(allDays / DAYS_PER_INTERVAL_MONTH, allDays % DAYS_PER_INTERVAL_MONTH, nanos);
}

function justifyHours({ months, days, nanos }: Interval): Interval {
  const allNanos = BigInt(days) * NANOS_PER_DAY + nanos;
  return makeInterval(BigInt(months), allNanos / NANOS_PER_DAY, allNanos % NANOS_PER_DAY);
}

function justifyInterval(value: Interval): Interval {
  const allNanos = intervalLength(value);
  return justifyDays({ months: 0, days: Number(allNanos / NANOS_PER_DAY), nanos: allNanos % NANOS_PER_DAY });
}

const anyPart = word([...CALENDAR_STEPS, ...CLOCK_PARTS]);

export const INTERVAL_OPERATORS = {
  INTERVAL: [
    overload([int64, anyPart], interval, (count, part) => makeInterval(...spanOfPart(count, part))),
    overload([string, anyPart], interval, (text, part) =>
      part === 'SECOND' ? parseFields(text, part, part) : makeInterval(...spanOfPart(parseInt64(text), part)),
    ),
    overload([string, word(FIELDS), word(FIELDS)], interval, parseFields),
  ],
  '+': [
    overload([interval, interval], interval, add),
    overload([timestamp, interval], timestamp, (start, length) => addToTimestamp(start, length, 1n)),
    overload([interval, timestamp], timestamp, (length, start) => addToTimestamp(start, length, 1n)),
  ],
  '-': [
    overload([interval], interval, (value) => multiply(value, -1n)),
    overload([interval, interval], interval, (a, b) => add(a, multiply(b, -1n))),
    overload([timestamp, interval], timestamp, (start, length) => addToTimestamp(start, length, -1n)),
    overload([timestamp, timestamp], interval, (a, b) => makeInterval(0n, 0n, a - b)),
    overload([date, date], interval, (a, b) => makeInterval(0n, BigInt(a - b), 0n)),
  ],
  '*': [
    overload([interval, int64], interval, multiply),
    overload([int64, interval], interval, (factor, value) => multiply(value, factor)),
  ],
  '/': [overload([interval, int64], interval, (value, divisor) => divideSpan(spanOf(value), divisor))],
} satisfies FunctionTable;

export const INTERVAL_FUNCTIONS: FunctionTable = {
  EXTRACT: [overload([word(['YEAR', 'MONTH', 'DAY', ...CLOCK_PARTS]), interval], int64, extract)],
  JUSTIFY_DAYS: [overload([interval], interval, justifyDays)],
  JUSTIFY_HOURS: [overload([interval], interval, justifyHours)],
  JUSTIFY_INTERVAL: [overload([interval], interval, justifyInterval)],
  MAKE_INTERVAL: [
    overload(
      FIELDS.map((field) => named(field.toLowerCase(), optional(int64))),
      interval,
      (...counts) => makeInterval(...FIELDS.map((field, i) => spanOfPart(counts[i] ?? 0n, field)).reduce(addSpans)),
    ),
  ],
};
