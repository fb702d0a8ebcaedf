import type { Value } from './types.js';

const SLOT_BYTES = 8;
const HEAP_OBJECT_BYTES = 24;
/** More than any budget allows. A list may hold one large value thousands of times, so counting stops here. */
const CEILING_BYTES = 256 * 1024 * 1024;

/** Roughly the memory that a value or a whole row takes, for budgets. It does not read the contents of strings. */
export function approximateSize(value: Value): number {
  if (typeof value === 'string') return HEAP_OBJECT_BYTES + value.length;
  if (typeof value === 'bigint') return HEAP_OBJECT_BYTES;
  if (value === null || typeof value !== 'object') return SLOT_BYTES;
  if (value instanceof Uint8Array) return HEAP_OBJECT_BYTES + value.length;
  if ('months' in value) return 3 * HEAP_OBJECT_BYTES;
  let bytes = HEAP_OBJECT_BYTES;
  for (let i = 0; i < value.length && bytes <= CEILING_BYTES; i++) bytes += approximateSize(value[i] as Value);
  return bytes;
}

/** Roughly the bytes of data in a value, without the cost of holding it in memory. */
export function contentSize(value: Value): number {
  if (typeof value === 'string' || value instanceof Uint8Array) return value.length;
  if (!Array.isArray(value)) return SLOT_BYTES;
  let bytes = 0;
  for (let i = 0; i < value.length && bytes <= CEILING_BYTES; i++) bytes += contentSize(value[i]);
  return bytes;
}
