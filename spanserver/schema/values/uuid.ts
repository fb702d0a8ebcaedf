import { asBuffer } from './bytes.js';
import { outOfRange, quoted } from './errors.js';

export const UUID_BYTES = 16;

const UUID_TEXT = /^[0-9a-f]{4}(?:-?[0-9a-f]{4}){7}$/i;

/** Either case, with or without braces, and with a hyphen after any group of four digits. */
export function parseUuid(text: string): string {
  const bare = text.startsWith('{') && text.endsWith('}') ? text.slice(1, -1) : text;
  if (!UUID_TEXT.test(bare)) throw outOfRange(`Invalid UUID: ${quoted(text)}`);
  return uuidFromBytes(uuidToBytes(bare));
}

export function uuidFromBytes(bytes: Uint8Array): string {
  if (bytes.length !== UUID_BYTES) throw outOfRange(`A UUID has ${UUID_BYTES} bytes, not ${bytes.length}`);
  const hex = asBuffer(bytes).toString('hex');
  return `${hex.slice(0, 8)}-${hex.slice(8, 12)}-${hex.slice(12, 16)}-${hex.slice(16, 20)}-${hex.slice(20)}`;
}

export function uuidToBytes(uuid: string): Uint8Array {
  return Buffer.from(uuid.replaceAll('-', ''), 'hex');
}
