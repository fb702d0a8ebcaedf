import type { Value } from './types.js';

const SLOT_BYTES = 8;
const HEAP_OBJECT_BYTES = 24;

/** Roughly the memory that a value or a whole row takes, for budgets. It does not read the contents of strings. */
export function approximateSize(value: Value): number {
  if (typeof value === 'string') return HEAP_OBJECT_BYTES + value.length;
  if (typeof value === 'bigint') return HEAP_OBJECT_BYTES;
  if (value === null || typeof value !== 'object') return SLOT_BYTES;
  if (value instanceof Uint8Array) return HEAP_OBJECT_BYTES + value.length;
  if ('months' in value) return 3 * HEAP_OBJECT_BYTES;
  let bytes = HEAP_OBJECT_BYTES;
  for (const element of value) bytes += approximateSize(element);
  return bytes;
}

/** Roughly the bytes of data in a value, without the cost of holding it in memory. */
export function contentSize(value: Value): number {
  if (typeof value === 'string' || value instanceof Uint8Array) return value.length;
  if (!Array.isArray(value)) return SLOT_BYTES;
  let bytes = 0;
  for (const element of value) bytes += contentSize(element);
  return bytes;
}
