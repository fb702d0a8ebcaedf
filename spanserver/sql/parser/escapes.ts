/** The backslash escapes of string literals, bytes literals and quoted identifiers. */
import { errorAt } from './source.js';

const SIMPLE_ESCAPES = new Map(
  Object.entries({ a: '\x07', b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v' }).concat(
    [...'\\?"\'`'].map((character) => [character, character]),
  ),
);

const ESCAPE = /\\(?:([0-3][0-7]{2})|[xX]([0-9a-fA-F]{2})|u([0-9a-fA-F]{4})|U([0-9a-fA-F]{8})|([\s\S]))/g;

/** The text between a pair of quotes. */
interface QuotedBody {
  readonly start: number;
  readonly end: number;
  readonly raw: boolean;
}

/** Triple-quoted text has the same value whichever line endings its file was saved with. */
const withPlainLineEnds = (text: string): string => text.replace(/\r\n?/g, '\n');

function decode(text: string, body: QuotedBody, onByte: (byte: number) => void, onText: (text: string) => void): void {
  const content = text.slice(body.start, body.end);
  let copied = 0;
  for (const match of body.raw ? [] : content.matchAll(ESCAPE)) {
    onText(withPlainLineEnds(content.slice(copied, match.index)));
    copied = match.index + match[0].length;
    const [sequence, octal, hex, short, long, other] = match;
    const codePoint = Number.parseInt(short ?? long ?? '', 16);
    const simple = SIMPLE_ESCAPES.get(other ?? '');
    if (octal) onByte(Number.parseInt(octal, 8));
    else if (hex) onByte(Number.parseInt(hex, 16));
    else if (simple) onText(simple);
    else if (codePoint < 0xd800 || (codePoint > 0xdfff && codePoint <= 0x10ffff))
      onText(String.fromCodePoint(codePoint));
    else throw errorAt(text, body.start + match.index, `Syntax error: Illegal escape sequence: ${sequence}`);
  }
  onText(withPlainLineEnds(content.slice(copied)));
}

/** In a string, `\xE9` is the character U+00E9. */
export function decodeString(text: string, body: QuotedBody): string {
  let value = '';
  const append = (piece: string): void => {
    value += piece;
  };
  decode(text, body, (byte) => append(String.fromCharCode(byte)), append);
  return value;
}

/** One character to a byte. */
export function decodeBytes(text: string, body: QuotedBody): string {
  for (const match of body.raw ? [] : text.slice(body.start, body.end).matchAll(/\\[\s\S]/g)) {
    if (match[0].toLowerCase() !== '\\u') continue;
    throw errorAt(text, body.start + match.index, 'Syntax error: Unicode escapes cannot be used in bytes literals');
  }
  let value = '';
  decode(
    text,
    body,
    (byte) => {
      value += String.fromCharCode(byte);
    },
    (piece) => {
      value += Buffer.from(piece).toString('latin1');
    },
  );
  return value;
}
