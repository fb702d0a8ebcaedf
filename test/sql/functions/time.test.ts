import { describe, expect, test } from 'vitest';
import { call, check, date, interval, MAX_INT64, named, timestamp, word } from './harness.js';

const FIRST = timestamp('0001-01-01 00:00:00Z');
const LAST = timestamp('9999-12-31 23:59:59.999999999Z');
/** 01:30 in Los Angeles, for the second time that night. */
const REPEATED = timestamp('2024-11-03 09:30:00.123456789Z');

describe('dates', () =>
  check([
    ['DATE', [2023n, 2n, 29n], /Invalid date/],
    ['DATE', [FIRST], /overflow/],
    ['DATE', [REPEATED, 'Pacific/Honolulu'], '2024-11-02'],
    ['DATE_ADD', ['2024-01-31', 1n, word('MONTH')], '2024-02-29'],
    ['DATE_SUB', ['2024-02-29', 1n, word('YEAR')], '2023-02-28'],
    ['DATE_ADD', ['9999-12-31', 1n, word('DAY')], /overflow/],
    ['DATE_ADD', ['2024-01-31', MAX_INT64, word('QUARTER')], /overflow/],
    ['DATE_DIFF', ['2017-10-15', '2017-10-14', word('WEEK')], '1'],
    ['DATE_DIFF', ['2017-12-30', '2014-12-30', word('ISOYEAR')], '2'],
    ['DATE_TRUNC', ['2015-06-15', word('ISOYEAR')], '2014-12-29'],
    ['DATE_TRUNC', ['0001-01-01', word('WEEK')], /overflow/],
    ['EXTRACT', [word('ISOWEEK'), date('2021-01-03')], '53'],
    ['EXTRACT', [word('WEEK'), date('2021-01-02')], '0'],
    ['EXTRACT', [word('DAYOFWEEK'), date('1969-12-28')], '1'],
    [
      'GENERATE_DATE_ARRAY',
      ['2024-01-31', '2024-03-31', 1n, word('MONTH')],
      ['2024-01-31', '2024-02-29', '2024-03-29'],
    ],
    ['FORMAT_DATE', ['%a %e %B %Y %j %Q %-m %H', '0987-06-05'], 'Tue  5 June 987 156 2 6 %H'],
    ['PARSE_DATE', ['%b %e, %y', 'december  5, 68'], '2068-12-05'],
    ['PARSE_DATE', ['%Y%m%d', '20200102'], '2020-01-02'],
    ['PARSE_DATE', ['%G-%V-%u', '2020-53-7'], '2021-01-03'],
    ['PARSE_DATE', ['%Y %j', '2021 366'], /no such day/],
    ['PARSE_DATE', ['%F', '2020-01-02x'], /Failed to parse/],
    ['PARSE_DATE', ['%T', '01:02:03'], /not allowed/],
  ]));

describe('timestamps', () =>
  check([
    ['TIMESTAMP', ['2024-03-10 02:30:00'], '2024-03-10T10:30:00Z'],
    ['TIMESTAMP', ['2024-11-03 01:30:00'], '2024-11-03T08:30:00Z'],
    ['TIMESTAMP', [date('2018-11-04'), 'America/Sao_Paulo'], '2018-11-04T03:00:00Z'],
    ['TIMESTAMP', ['2020-01-01 00:00:00Z', 'UTC'], /time zone/],
    ['STRING', [REPEATED], '2024-11-03 01:30:00.123456789-08'],
    ['STRING', [FIRST], '0000-12-31 16:08:00-07:52'],
    ['STRING', [LAST, '+5:45'], '10000-01-01 05:44:59.999999999+05:45'],
    ['STRING', [REPEATED, 'BST'], /Invalid time zone/],
    ['TIMESTAMP_ADD', [LAST, 1n, word('NANOSECOND')], /overflow/],
    ['TIMESTAMP_DIFF', [LAST, FIRST, word('NANOSECOND')], /overflow/],
    ['TIMESTAMP_DIFF', ['2020-01-01 00:00:01', '2020-01-02', word('HOUR')], '-23'],
    ['TIMESTAMP_TRUNC', [REPEATED, word('HOUR')], '2024-11-03T09:00:00Z'],
    ['TIMESTAMP_TRUNC', [REPEATED, word('DAY')], '2024-11-03T07:00:00Z'],
    ['EXTRACT', [word('NANOSECOND'), REPEATED], '123456789'],
    ['EXTRACT', [word('MINUTE'), REPEATED, 'Asia/Kathmandu'], '15'],
    ['UNIX_MILLIS', ['1969-12-31 23:59:59.9995Z'], '-1'],
    ['FORMAT_TIMESTAMP', ['%c %l%P %E3S %Ez %Z', REPEATED], 'Sun Nov  3 01:30:00 2024  1am 00.123 -08:00 UTC-8'],
    ['PARSE_TIMESTAMP', ['%FT%H:%M:%E*S%Ez', '2020-01-02T03:04:05.5+05:30'], '2020-01-01T21:34:05.5Z'],
    ['PARSE_TIMESTAMP', ['%I:%M %p', '12:30 am', 'UTC'], '1970-01-01T00:30:00Z'],
  ]));

describe('intervals', () =>
  check([
    ['INTERVAL', [-90n, word('MINUTE')], 'PT-1H-30M'],
    ['INTERVAL', ['-1.5', word('SECOND')], 'PT-1.5S'],
    ['INTERVAL', ['-1-2 3 -4:5:6.7', word('YEAR'), word('SECOND')], 'P-1Y-2M3DT-4H-5M-6.7S'],
    ['INTERVAL', ['8 20 17', word('MONTH'), word('HOUR')], 'P8M20DT17H'],
    ['INTERVAL', ['1:-2', word('HOUR'), word('MINUTE')], /Invalid INTERVAL/],
    ['INTERVAL', ['1', word('DAY'), word('YEAR')], /Invalid INTERVAL/],
    ['INTERVAL', [10_001n, word('YEAR')], /out of range/],
    ['MAKE_INTERVAL', [1n, named('minute', 5n), named('day', 2n)], 'P1Y2DT5M'],
    ['=', [interval('P1M'), interval('PT720H')], true],
    ['/', [interval('P1M1D'), 2n], 'P15DT12H'],
    ['-', [timestamp('2021-06-01 12:00:00Z'), timestamp('2021-05-31 00:00:00Z')], 'PT36H'],
    ['-', [date('2021-05-20'), date('2020-04-19')], 'P396D'],
    ['+', [timestamp('2024-03-10 00:00:00Z'), interval('P1DT1H')], '2024-03-11T01:00:00Z'],
    ['+', [REPEATED, interval('P1M')], /months/],
    ['JUSTIFY_DAYS', [interval('P1M-1D')], 'P29D'],
    ['JUSTIFY_HOURS', [interval('PT-47H')], 'P-1DT-23H'],
    ['JUSTIFY_INTERVAL', [interval('P29DT49H')], 'P1M1DT1H'],
    ['EXTRACT', [word('HOUR'), interval('PT-100H-5M')], '-100'],
    ['AS STRING', [interval('P-14M3DT4H5M6.5S')], '-1-2 3 4:5:6.500'],
  ]));

test('the current date and time are those of the context', () => {
  const context = { currentTimestamp: 1_000n };
  expect(call('CURRENT_TIMESTAMP', [], context)).toBe('1970-01-01T00:00:00.000001Z');
  expect(call('CURRENT_DATE', [], context)).toBe('1969-12-31');
  expect(call('CURRENT_DATE', ['UTC'], context)).toBe('1970-01-01');
});
