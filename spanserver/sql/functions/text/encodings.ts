/** BYTES written as text. */
import { base32 } from 'rfc4648';
import { asBuffer, parseBase64 } from '../../../schema/values/bytes.js';
import { outOfRange, quoted } from '../../../schema/values/errors.js';
import { checkValueSize } from '../limits.js';
import { bytes, type FunctionTable, overload, string } from '../signature.js';

function encoder(name: string, bitsPerCharacter: number, encode: (value: Buffer) => string): FunctionTable {
  const checked = (value: Uint8Array): string => {
    checkValueSize(name, (value.length * 8) / bitsPerCharacter);
    return encode(asBuffer(value));
  };
  return { [name]: [overload([bytes], string, checked)] };
}

function parseBase32(text: string): Uint8Array {
  try {
    return base32.parse(text.toUpperCase().padEnd(Math.ceil(text.length / 8) * 8, '='));
  } catch {
    throw outOfRange(`Invalid base32: ${quoted(text)}`);
  }
}

function parseStandardBase64(text: string): Uint8Array {
  if (/[-_]/.test(text)) throw outOfRange(`Invalid base64: ${quoted(text)} uses the URL-safe alphabet`);
  return parseBase64(text.replace(/[ \t-\r]+/g, ''));
}

function parseHex(text: string): Uint8Array {
  if (/[^0-9a-f]/i.test(text)) throw outOfRange(`Invalid hexadecimal: ${quoted(text)}`);
  return Buffer.from(text.length % 2 === 0 ? text : `0${text}`, 'hex');
}

export const ENCODING_FUNCTIONS: FunctionTable = {
  FROM_BASE32: [overload([string], bytes, parseBase32)],
  FROM_BASE64: [overload([string], bytes, parseStandardBase64)],
  FROM_HEX: [overload([string], bytes, parseHex)],
  ...encoder('TO_BASE32', 5, (value) => base32.stringify(value)),
  ...encoder('TO_BASE64', 6, (value) => value.toString('base64')),
  ...encoder('TO_HEX', 4, (value) => value.toString('hex')),
};
