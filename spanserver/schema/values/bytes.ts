import { outOfRange, quoted } from './errors.js';

const BASE64 = /^[A-Za-z0-9+/_-]*={0,2}$/;

/** The same memory, with Buffer's methods. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** Takes both alphabets, padded or not. Node's own decoder would skip whatever it does not understand. */
export function parseBase64(text: string): Uint8Array {
  const wellPadded = text.endsWith('=') ? text.length % 4 === 0 : text.length % 4 !== 1;
  if (!wellPadded || !BASE64.test(text)) throw outOfRange(`Invalid base64: ${quoted(text)}`);
  return Buffer.from(text, 'base64');
}
