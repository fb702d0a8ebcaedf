/**
 * SQL counts code points where JavaScript counts UTF-16 units. BYTES are handled as Latin-1 text, one character to a
 * byte, so that each function is written once.
 */
import { asBuffer } from '../../../schema/values/bytes.js';
import { arrayOf, BYTES, STRING, sameType, type Value } from '../../../schema/values/types.js';
import type { ScalarOverload, Slot } from '../signature.js';

/** How the text that a function works on stands for bytes. */
export type Encoding = 'utf8' | 'latin1';

const HIGH_SURROGATE = /[\ud800-\udbff]/;

export function unitsAt(text: string, offset: number): number {
  return (text.codePointAt(offset) ?? 0) > 0xffff ? 2 : 1;
}

export function characterCount(text: string): number {
  if (!HIGH_SURROGATE.test(text)) return text.length;
  let count = 0;
  for (let offset = 0; offset < text.length; offset += unitsAt(text, offset)) count++;
  return count;
}

/** Offsets count characters and are not negative. */
export function sliceCharacters(text: string, start: number, end: number): string {
  if (!HIGH_SURROGATE.test(text)) return text.slice(start, end);
  const advance = (from: number, count: number): number => {
    let offset = from;
    for (let i = 0; i < count && offset < text.length; i++) offset += unitsAt(text, offset);
    return offset;
  };
  const startOffset = advance(0, start);
  return text.slice(startOffset, advance(startOffset, end - start));
}

export type Side = 'left' | 'right' | 'both';

export function trimCharacters(text: string, characters: string, side: Side): string {
  const unwanted = new Set<number | undefined>();
  for (let at = 0; at < characters.length; at += unitsAt(characters, at)) unwanted.add(characters.codePointAt(at));
  let [start, end] = [0, text.length];
  while (side !== 'right' && start < end && unwanted.has(text.codePointAt(start))) start += unitsAt(text, start);
  while (side !== 'left' && start < end && unwanted.has(text.codePointAt(end - unitsAt(text, end - 2)))) {
    end -= unitsAt(text, end - 2);
  }
  return text.slice(start, end);
}

function toLatin1(value: unknown): unknown {
  if (value instanceof Uint8Array) return asBuffer(value).toString('latin1');
  return Array.isArray(value) ? value.map(toLatin1) : value;
}

function fromLatin1(value: Value): Value {
  if (typeof value === 'string') return Buffer.from(value, 'latin1');
  return Array.isArray(value) ? value.map(fromLatin1) : value;
}

function bytesSlot(slot: Slot<unknown>): Slot<unknown> {
  if (slot.pattern.kind !== 'exact') return slot;
  if (slot.pattern.type === STRING) return { ...slot, pattern: { kind: 'exact', type: BYTES } };
  const isStringArray = sameType(slot.pattern.type, arrayOf(STRING));
  return isStringArray ? { ...slot, pattern: { kind: 'exact', type: arrayOf(BYTES) } } : slot;
}

/** The same overload with BYTES wherever it has STRING. */
export function forBytes({ slots, result, volatility, bind }: ScalarOverload): ScalarOverload {
  return {
    slots: slots.map(bytesSlot),
    result: typeof result === 'function' ? result : bytesSlot(result),
    volatility,
    bind(call) {
      const implementation = bind(call) as (...values: unknown[]) => Value;
      return (...values: unknown[]) => fromLatin1(implementation(...values.map(toLatin1)));
    },
  };
}

export function forStringsAndBytes(define: (encoding: Encoding) => ScalarOverload): ScalarOverload[] {
  return [define('utf8'), forBytes(define('latin1'))];
}
