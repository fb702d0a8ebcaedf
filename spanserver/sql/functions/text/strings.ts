/** Functions that measure, cut and join STRING and BYTES. */
import { outOfRange } from '../../../schema/values/errors.js';
import { checkArrayLength, checkValueSize } from '../limits.js';
import {
  array,
  bool,
  bytes,
  type FunctionTable,
  int64,
  optional,
  overload,
  repeated,
  type ScalarOverload,
  string,
} from '../signature.js';
import {
  characterCount,
  type Encoding,
  forBytes,
  forStringsAndBytes,
  type Side,
  sliceCharacters,
  trimCharacters,
  unitsAt,
} from './characters.js';
import { countOccurrences, searchFor, splitAt } from './search.js';

const UNICODE_WHITE_SPACE =
  '\t\n\v\f\r \x85\xa0\u1680\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a\u2028\u2029\u202f\u205f\u3000';

function notNegative(count: bigint, description: string): number {
  if (count < 0n) throw outOfRange(`${description} cannot be negative`);
  return Number(count);
}

function join(name: string, parts: readonly string[], separator: string, encoding: Encoding): string {
  let size = Buffer.byteLength(separator, encoding) * (parts.length - 1);
  for (const part of parts) {
    size += Buffer.byteLength(part, encoding);
    checkValueSize(name, size);
  }
  return parts.join(separator);
}

function substring(text: string, position: bigint, length?: bigint): string {
  const start = Math.max(position < 0n ? characterCount(text) + Number(position) : Number(position) - 1, 0);
  const count = length === undefined ? text.length : notNegative(length, 'The length in SUBSTR');
  return sliceCharacters(text, start, start + count);
}

function padding(name: string, side: 'left' | 'right'): ScalarOverload[] {
  return forStringsAndBytes((encoding) =>
    overload([string, int64, optional(string)], string, (text, length, pattern = ' ') => {
      const missing = notNegative(length, `The length in ${name}`) - characterCount(text);
      if (pattern === '') throw outOfRange(`The pattern in ${name} cannot be empty`);
      if (missing <= 0) return sliceCharacters(text, 0, Number(length));
      const patternLength = characterCount(pattern);
      const repeats = Math.floor(missing / patternLength);
      const rest = sliceCharacters(pattern, 0, missing % patternLength);
      checkValueSize(name, Buffer.byteLength(text + rest, encoding) + repeats * Buffer.byteLength(pattern, encoding));
      const filler = pattern.repeat(repeats) + rest;
      return side === 'left' ? filler + text : text + filler;
    }),
  );
}

function trimming(side: Side): ScalarOverload[] {
  const trim = (text: string, characters = UNICODE_WHITE_SPACE) => trimCharacters(text, characters, side);
  return [overload([string, optional(string)], string, trim), forBytes(overload([string, string], string, trim))];
}

function split(text: string, delimiter = ','): string[] {
  if (text === '') return [''];
  checkArrayLength('SPLIT', delimiter === '' ? characterCount(text) : countOccurrences(text, delimiter) + 1);
  return delimiter === '' ? [...text] : splitAt(text, delimiter);
}

function splitSubstring(text: string, delimiter: string, startSplit: bigint, count?: bigint): string {
  if (delimiter === '') throw outOfRange('The delimiter in SPLIT_SUBSTR cannot be empty');
  const parts = split(text, delimiter);
  const start = Math.max(startSplit < 0n ? parts.length + Number(startSplit) : Number(startSplit) - 1, 0);
  const end = count === undefined ? parts.length : start + notNegative(count, 'The count in SPLIT_SUBSTR');
  return parts.slice(start, end).join(delimiter);
}

function position(text: string, part: string): bigint {
  const offset = searchFor(part)(text, 0);
  return offset < 0 ? 0n : BigInt(characterCount(text.slice(0, offset)) + 1);
}

function reverse(text: string): string {
  const reversed = Buffer.allocUnsafe(2 * text.length);
  for (let offset = 0; offset < text.length; ) {
    const end = offset + unitsAt(text, offset);
    for (let target = text.length - end; offset < end; )
      reversed.writeUInt16LE(text.charCodeAt(offset++), 2 * target++);
  }
  return reversed.toString('utf16le');
}

const CHARACTER_LENGTH = overload([string], int64, (text) => BigInt(characterCount(text)));
const BYTES_LENGTH = overload([bytes], int64, (value) => BigInt(value.length));

export const STRING_OPERATORS = {
  '||': forStringsAndBytes((encoding) =>
    overload([string, string], string, (a, b) => join('||', [a, b], '', encoding)),
  ),
} satisfies FunctionTable;

export const STRING_FUNCTIONS: FunctionTable = {
  ARRAY_TO_STRING: forStringsAndBytes((encoding) =>
    overload([array(string), string, optional(string)], string, (elements, delimiter, nullText) => {
      const parts = elements.flatMap((element) => element ?? nullText ?? []);
      return join('ARRAY_TO_STRING', parts, delimiter, encoding);
    }),
  ),
  BYTE_LENGTH: [overload([string], int64, (text) => BigInt(Buffer.byteLength(text))), BYTES_LENGTH],
  CHAR_LENGTH: [CHARACTER_LENGTH],
  CONCAT: forStringsAndBytes((encoding) =>
    overload([string, repeated(string)], string, (first, rest) => join('CONCAT', [first, ...rest], '', encoding)),
  ),
  ENDS_WITH: forStringsAndBytes(() => overload([string, string], bool, (text, suffix) => text.endsWith(suffix))),
  LENGTH: [CHARACTER_LENGTH, BYTES_LENGTH],
  LPAD: padding('LPAD', 'left'),
  LTRIM: trimming('left'),
  REPEAT: forStringsAndBytes((encoding) =>
    overload([string, int64], string, (text, times) => {
      const count = notNegative(times, 'The count in REPEAT');
      checkValueSize('REPEAT', Buffer.byteLength(text, encoding) * count);
      return text === '' ? '' : text.repeat(count);
    }),
  ),
  REPLACE: forStringsAndBytes((encoding) =>
    overload([string, string, string], string, (text, from, to) => {
      if (from === '') return text;
      const growth = Buffer.byteLength(to, encoding) - Buffer.byteLength(from, encoding);
      checkValueSize('REPLACE', Buffer.byteLength(text, encoding) + growth * countOccurrences(text, from));
      return splitAt(text, from).join(to);
    }),
  ),
  REVERSE: forStringsAndBytes(() => overload([string], string, reverse)),
  RPAD: padding('RPAD', 'right'),
  RTRIM: trimming('right'),
  SPLIT: [
    overload([string, optional(string)], array(string), split),
    forBytes(overload([string, string], array(string), split)),
  ],
  SPLIT_SUBSTR: [overload([string, string, int64, optional(int64)], string, splitSubstring)],
  STARTS_WITH: forStringsAndBytes(() => overload([string, string], bool, (text, prefix) => text.startsWith(prefix))),
  STRPOS: forStringsAndBytes(() => overload([string, string], int64, position)),
  SUBSTR: forStringsAndBytes(() => overload([string, int64, optional(int64)], string, substring)),
  TRIM: trimming('both'),
};
