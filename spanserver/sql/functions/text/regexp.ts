/** Regular expressions in RE2's syntax, which match in time linear in the text. */
import { LRUCache } from 'lru-cache';
import { type Matcher, RE2JS, RE2JSException } from 're2js';
import { outOfRange } from '../../../schema/values/errors.js';
import { checkArrayLength, sizeMeter } from '../limits.js';
import { array, bool, type FunctionTable, overload, string } from '../signature.js';
import { type Encoding, forStringsAndBytes, unitsAt } from './characters.js';

const MAX_PATTERN_LENGTH = 32_768;
const PATTERN_TOKEN = /\{(\d+)(?:,(\d*))?\}|\\x\{\w{1,6}\}|\[(?:\\.|[^\]\\]){1,256}\]|\\?./gs;
const MAX_CACHED_PATTERNS = 64;
/** The text's length times the pattern's instructions: the worst case of a search, during which nothing else runs. */
const MAX_SEARCH_STEPS = 100_000_000;

/** The pattern's length with counted repetitions written out, which is what compiling it takes. */
function expandedLength(pattern: string): number {
  const enclosing: number[] = [];
  let [length, lastAtom] = [0, 0];
  for (const [token, min, max] of pattern.matchAll(PATTERN_TOKEN)) {
    if (token === '(') enclosing.push(length);
    if (min !== undefined) length += lastAtom * Number(max || min);
    else lastAtom = ++length - (token === ')' ? (enclosing.pop() ?? 0) : length - 1);
  }
  return length;
}

export function checkPatternLength(length: number): void {
  if (length <= MAX_PATTERN_LENGTH) return;
  throw outOfRange(
    `A pattern, with any repetitions written out, exceeds the limit of ${MAX_PATTERN_LENGTH} characters`,
  );
}

function compile(pattern: string): RE2JS {
  checkPatternLength(pattern.length);
  checkPatternLength(expandedLength(pattern));
  try {
    return RE2JS.compile(pattern);
  } catch (error) {
    if (!(error instanceof RE2JSException)) throw error;
    throw outOfRange(`Cannot parse regular expression: ${error.message.replace('error parsing regexp: ', '')}`);
  }
}

const compiledPatterns = new LRUCache<string, RE2JS>({ max: MAX_CACHED_PATTERNS, memoMethod: compile });

/** The compiled pattern, if searching `text` with it stays within the limit. */
export function regexpFor(pattern: string, text: string): RE2JS {
  const regexp = compiledPatterns.memo(pattern);
  if (regexp.programSize() * text.length > MAX_SEARCH_STEPS) {
    throw outOfRange(`Matching this pattern on so long a text could exceed the limit of ${MAX_SEARCH_STEPS} steps`);
  }
  return regexp;
}

function extractor(pattern: string, text: string): Matcher {
  const regexp = regexpFor(pattern, text);
  if (regexp.groupCount() > 1) {
    throw outOfRange('Regular expressions passed into extraction functions must not have more than 1 capturing group');
  }
  return regexp.matcher(text);
}

function extractAll(text: string, pattern: string): string[] {
  const matcher = extractor(pattern, text);
  const group = matcher.groupCount();
  const found: string[] = [];
  let offset = 0;
  do {
    if (!matcher.find(offset)) break;
    checkArrayLength('REGEXP_EXTRACT_ALL', found.push(matcher.group(group) ?? ''));
    const end = matcher.end();
    offset = end > matcher.start() ? end : end + unitsAt(text, end);
  } while (offset < text.length);
  return found;
}

/** Literal text, and the numbers of groups. */
function parseReplacement(replacement: string, groupCount: number): (string | number)[] {
  return replacement.split(/(\\.?)/s).map((piece, i) => {
    if (i % 2 === 0) return piece;
    if (piece === '\\\\') return '\\';
    if (!/\\\d/.test(piece)) throw outOfRange("In REGEXP_REPLACE, '\\' must be followed by a digit or another '\\'");
    const group = Number(piece[1]);
    if (group > groupCount) throw outOfRange(`REGEXP_REPLACE refers to group ${group}, which the pattern lacks`);
    return group;
  });
}

function replace(text: string, pattern: string, replacement: string, encoding: Encoding): string {
  const matcher = regexpFor(pattern, text).matcher(text);
  const pieces = parseReplacement(replacement, matcher.groupCount()).filter((piece) => piece !== '');
  const countBytes = sizeMeter('REGEXP_REPLACE');
  let result = '';
  const append = (piece: string): void => {
    countBytes(Buffer.byteLength(piece, encoding));
    result += piece;
  };
  let previousEnd: number | undefined;
  while (matcher.find()) {
    const isEmptyAfterMatch = matcher.end() === previousEnd;
    if (isEmptyAfterMatch) continue;
    append(text.slice(previousEnd ?? 0, matcher.start()));
    for (const piece of pieces) append(typeof piece === 'string' ? piece : (matcher.group(piece) ?? ''));
    previousEnd = matcher.end();
  }
  append(text.slice(previousEnd));
  return result;
}

export const REGEXP_FUNCTIONS: FunctionTable = {
  REGEXP_CONTAINS: forStringsAndBytes(() =>
    overload([string, string], bool, (text, pattern) => regexpFor(pattern, text).test(text)),
  ),
  REGEXP_EXTRACT: forStringsAndBytes(() =>
    overload([string, string], string, (text, pattern) => {
      const matcher = extractor(pattern, text);
      return matcher.find() ? matcher.group(matcher.groupCount()) : null;
    }),
  ),
  REGEXP_EXTRACT_ALL: forStringsAndBytes(() => overload([string, string], array(string), extractAll)),
  REGEXP_REPLACE: forStringsAndBytes((encoding) =>
    overload([string, string, string], string, (text, pattern, to) => replace(text, pattern, to, encoding)),
  ),
};
