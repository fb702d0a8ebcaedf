/** Functions of case, normal forms, code points and sound. */
import { asBuffer } from '../../../schema/values/bytes.js';
import { outOfRange } from '../../../schema/values/errors.js';
import { checkArrayLength, checkValueSize } from '../limits.js';
import { array, bytes, type FunctionTable, int64, optional, overload, string, word } from '../signature.js';
import { characterCount } from './characters.js';

const NORMAL_FORM = word(['NFC', 'NFKC', 'NFD', 'NFKD']);
const ASCII_CASE_BIT = 0x20;
/** For A to Z. A 0 separates equal digits and a dash does not. */
const SOUNDEX_DIGITS = '0123012-02245501262301-202';

function sized(name: string, text: string): string {
  checkValueSize(name, Buffer.byteLength(text));
  return text;
}

/** Changes the case of the 26 letters that start at `firstLetter`. */
function flipAsciiCase(firstLetter: string) {
  const first = firstLetter.charCodeAt(0);
  return overload([bytes], bytes, (value) =>
    value.map((byte) => (byte >= first && byte < first + 26 ? byte ^ ASCII_CASE_BIT : byte)),
  );
}

/** JavaScript has no case folding. A round trip through upper case agrees with it but for the exceptions here. */
function foldCase(text: string): string {
  return text.replace(/[^ı]+/g, (run) =>
    run
      .toLowerCase()
      .toUpperCase()
      .toLowerCase()
      .replaceAll('ς', 'σ')
      .replace(/\p{Script=Cherokee}+/gu, (letters) => letters.toUpperCase()),
  );
}

function characterOf(codePoint: bigint): string {
  if (codePoint < 0n || codePoint > 0x10ffffn || (codePoint >= 0xd800n && codePoint <= 0xdfffn)) {
    throw outOfRange(`Invalid code point ${codePoint}`);
  }
  return String.fromCodePoint(Number(codePoint));
}

function byteOf(codePoint: bigint): number {
  if (codePoint < 0n || codePoint > 0xffn) throw outOfRange(`Invalid ASCII value ${codePoint}`);
  return Number(codePoint);
}

function withoutNulls<T>(elements: readonly (T | null)[]): readonly T[] | undefined {
  return elements.includes(null) ? undefined : (elements as readonly T[]);
}

function soundex(text: string): string {
  let code = '';
  let previous = '';
  for (const [letter] of text.matchAll(/[A-Za-z]/g)) {
    const digit = SOUNDEX_DIGITS.charAt((letter.charCodeAt(0) | ASCII_CASE_BIT) - 'a'.charCodeAt(0));
    if (code === '') code = letter;
    else if (digit !== previous && digit > '0') code += digit;
    if (code.length === 4) break;
    if (digit !== '-') previous = digit;
  }
  return code === '' ? '' : code.padEnd(4, '0');
}

export const UNICODE_FUNCTIONS: FunctionTable = {
  CODE_POINTS_TO_BYTES: [
    overload([array(int64)], bytes, (codePoints) => {
      const values = withoutNulls(codePoints)?.map(byteOf);
      return values === undefined ? null : Buffer.from(values);
    }),
  ],
  CODE_POINTS_TO_STRING: [
    overload([array(int64)], string, (codePoints) => withoutNulls(codePoints)?.map(characterOf).join('') ?? null),
  ],
  LOWER: [overload([string], string, (text) => text.toLowerCase()), flipAsciiCase('A')],
  NORMALIZE: [
    overload([string, optional(NORMAL_FORM)], string, (text, form) => sized('NORMALIZE', text.normalize(form))),
  ],
  NORMALIZE_AND_CASEFOLD: [
    overload([string, optional(NORMAL_FORM)], string, (text, form) =>
      foldCase(sized('NORMALIZE_AND_CASEFOLD', text.normalize(form))),
    ),
  ],
  SAFE_CONVERT_BYTES_TO_STRING: [overload([bytes], string, (value) => asBuffer(value).toString())],
  SOUNDEX: [overload([string], string, soundex)],
  TO_CODE_POINTS: [
    overload([string], array(int64), (text) => {
      checkArrayLength('TO_CODE_POINTS', characterCount(text));
      return Array.from(text, (character) => BigInt(character.codePointAt(0) as number));
    }),
    overload([bytes], array(int64), (value) => {
      checkArrayLength('TO_CODE_POINTS', value.length);
      return Array.from(value, BigInt);
    }),
  ],
  UPPER: [overload([string], string, (text) => text.toUpperCase()), flipAsciiCase('a')],
};
