/** Functions of case, normal forms, code points and sound. */
import { isUtf8 } from 'node:buffer';
import { asBuffer } from '../../../schema/values/bytes.js';
import { outOfRange } from '../../../schema/values/errors.js';
import { checkArrayLength, checkValueSize } from '../limits.js';
import { array, bytes, type FunctionTable, int64, optional, overload, string, word } from '../signature.js';
import { characterCount } from './characters.js';

const NORMAL_FORM = word(['NFC', 'NFKC', 'NFD', 'NFKD']);
const ASCII_CASE_BIT = 0x20;
const SOUNDEX_LENGTH = 4;
/** For A to Z; 0 marks a letter that does not count. */
const SOUNDEX_DIGITS = '01230120022455012623010202';
/** In Latin-1 text: a well-formed UTF-8 sequence of several bytes, or else one byte that is not ASCII. */
const MULTIBYTE_OR_STRAY =
  /([\xc2-\xdf]|\xe0[\xa0-\xbf]|\xed[\x80-\x9f]|(?:[\xe1-\xec\xee\xef]|\xf0[\x90-\xbf]|[\xf1-\xf3][\x80-\xbf]|\xf4[\x80-\x8f])[\x80-\xbf])[\x80-\xbf]|[\x80-\xff]/g;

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

/** Every stray byte becomes U+FFFD. Node would write only one for a whole sequence that is cut short. */
function decodeLeniently(value: Uint8Array): string {
  if (isUtf8(value)) return asBuffer(value).toString();
  const marked = asBuffer(value)
    .toString('latin1')
    .replace(MULTIBYTE_OR_STRAY, (found, start) => (start ? found : '\xff'));
  return sized('SAFE_CONVERT_BYTES_TO_STRING', Buffer.from(marked, 'latin1').toString());
}

function soundex(text: string): string {
  let code = '';
  let previous = '';
  for (let i = 0; i < text.length && code.length < SOUNDEX_LENGTH; i++) {
    const digit = SOUNDEX_DIGITS.charAt((text.charCodeAt(i) | ASCII_CASE_BIT) - 'a'.charCodeAt(0));
    if (digit === '') continue;
    if (code === '') code = text.charAt(i);
    else if (digit !== previous && digit !== '0') code += digit;
    if (digit !== '0') previous = digit;
  }
  return code === '' ? '' : code.padEnd(SOUNDEX_LENGTH, '0');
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
  SAFE_CONVERT_BYTES_TO_STRING: [overload([bytes], string, decodeLeniently)],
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
