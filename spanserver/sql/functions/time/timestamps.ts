import { floorDivide } from '../../../schema/values/integer.js';
import type { TimeZone } from '../../../schema/values/time-zone.js';
import { formatTimestamp, localTimeOf, NANOS_PER_SECOND, parseTimestamp } from '../../../schema/values/timestamp.js';
import { checkedInt64 } from '../number/arithmetic.js';
import {
  contextual,
  date,
  type FunctionTable,
  int64,
  optional,
  overload,
  type ScalarOverload,
  string,
  timestamp,
  word,
} from '../signature.js';
import {
  CALENDAR_FIELDS,
  CALENDAR_PARTS,
  CLOCK_PARTS,
  type ClockPart,
  calendarField,
  checkedTimestamp,
  dateOfTimestamp,
  NANOS_PER,
  startOfDate,
  startOfPart,
  zoneOrDefault,
} from './calendar.js';
import { formatTimestampWith } from './format-elements.js';
import { parseTimestampWith } from './parse-elements.js';

const zoneName = optional(string);
const fixedLengthPart = word([...CLOCK_PARTS, 'DAY']);

function nanosSinceMidnight(instant: bigint, zone: TimeZone): bigint {
  const { secondOfDay, nanosecond } = localTimeOf(instant, zone);
  return BigInt(secondOfDay) * NANOS_PER_SECOND + BigInt(nanosecond);
}

/** Hours are not wrapped, so that it serves for an interval too. */
export function clockField(nanos: bigint, part: ClockPart): bigint {
  if (part === 'HOUR') return nanos / NANOS_PER.HOUR;
  if (part === 'MINUTE' || part === 'SECOND') return (nanos / NANOS_PER[part]) % 60n;
  return (nanos % NANOS_PER_SECOND) / NANOS_PER[part];
}

function shifting(sign: bigint): ScalarOverload[] {
  return [
    overload([timestamp, int64, fixedLengthPart], timestamp, (start, count, part) =>
      checkedTimestamp(start + sign * count * NANOS_PER[part]),
    ),
  ];
}

function fromUnix(part: ClockPart): ScalarOverload[] {
  return [overload([int64], timestamp, (count) => checkedTimestamp(count * NANOS_PER[part]))];
}

function toUnix(part: ClockPart): ScalarOverload[] {
  return [overload([timestamp], int64, (instant) => floorDivide(instant, NANOS_PER[part]))];
}

export const TIMESTAMP_FUNCTIONS: FunctionTable = {
  CURRENT_TIMESTAMP: [contextual('stable', [], timestamp, ({ currentTimestamp }) => currentTimestamp)],
  EXTRACT: [
    overload([word(CALENDAR_FIELDS), timestamp, zoneName], int64, (field, instant, zone) =>
      BigInt(calendarField(localTimeOf(instant, zoneOrDefault(zone)).date, field)),
    ),
    overload([word(CLOCK_PARTS), timestamp, zoneName], int64, (part, instant, zone) =>
      clockField(nanosSinceMidnight(instant, zoneOrDefault(zone)), part),
    ),
    overload([word(['DATE']), timestamp, zoneName], date, (_, instant, zone) =>
      dateOfTimestamp(instant, zoneOrDefault(zone)),
    ),
  ],
  FORMAT_TIMESTAMP: [
    overload([string, timestamp, zoneName], string, (format, instant, zone) =>
      formatTimestampWith(format, instant, zoneOrDefault(zone)),
    ),
  ],
  PARSE_TIMESTAMP: [
    overload([string, string, zoneName], timestamp, (format, text, zone) =>
      parseTimestampWith(format, text, zoneOrDefault(zone)),
    ),
  ],
  STRING: [overload([timestamp, zoneName], string, (instant, zone) => formatTimestamp(instant, zoneOrDefault(zone)))],
  TIMESTAMP: [
    overload([string], timestamp, (text) => parseTimestamp(text)),
    overload([string, string], timestamp, (text, zone) => parseTimestamp(text, zoneOrDefault(zone))),
    overload([date, zoneName], timestamp, (day, zone) => startOfDate(day, zoneOrDefault(zone))),
    overload([timestamp], timestamp, (same) => same),
  ],
  TIMESTAMP_ADD: shifting(1n),
  TIMESTAMP_DIFF: [
    overload([timestamp, timestamp, fixedLengthPart], int64, (a, b, part) =>
      checkedInt64((a - b) / NANOS_PER[part], 'TIMESTAMP_DIFF'),
    ),
  ],
  TIMESTAMP_MICROS: fromUnix('MICROSECOND'),
  TIMESTAMP_MILLIS: fromUnix('MILLISECOND'),
  TIMESTAMP_SECONDS: fromUnix('SECOND'),
  TIMESTAMP_SUB: shifting(-1n),
  TIMESTAMP_TRUNC: [
    overload([timestamp, word(CLOCK_PARTS), zoneName], timestamp, (instant, part, zone) =>
      checkedTimestamp(instant - (nanosSinceMidnight(instant, zoneOrDefault(zone)) % NANOS_PER[part])),
    ),
    overload([timestamp, word(CALENDAR_PARTS), zoneName], timestamp, (instant, part, name) => {
      const zone = zoneOrDefault(name);
      return startOfDate(startOfPart(localTimeOf(instant, zone).date, part), zone);
    }),
  ],
  UNIX_MICROS: toUnix('MICROSECOND'),
  UNIX_MILLIS: toUnix('MILLISECOND'),
  UNIX_SECONDS: toUnix('SECOND'),
};
