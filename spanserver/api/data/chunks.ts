/**
 * Cuts a large value into chunks that clients join by the rules of `PartialResultSet`. Joining merges the last item of
 * one list with the first of the next if they are strings or lists, so a cut falls only inside a string, if need be at
 * its very end, or between a scalar that never merges and its neighbour.
 */
import type { WireValue } from '../../schema/values/wire.js';

/** About what a number takes, and the framing of anything else. */
const ITEM_SIZE = 8;

/** In UTF-16 units rather than bytes, of which there may be three times as many. */
export function wireSize(value: WireValue): number {
  if (typeof value === 'string') return ITEM_SIZE + value.length;
  if (typeof value !== 'object' || value === null) return ITEM_SIZE;
  let size = ITEM_SIZE;
  for (const item of value) size += wireSize(item);
  return size;
}

export function* chunksOf(value: WireValue, chunkSize: number): Generator<WireValue> {
  let rest = value;
  for (let pieces = cut(rest, chunkSize); pieces; pieces = cut(rest, chunkSize)) {
    yield pieces[0];
    rest = pieces[1];
  }
  yield rest;
}

/** Undefined if the value fits in `room`, or has no place for a cut. */
function cut(value: WireValue, room: number): [head: WireValue, tail: WireValue] | undefined {
  if (typeof value === 'string') return value.length > room ? cutText(value, room) : undefined;
  if (typeof value !== 'object' || value === null) return undefined;
  let left = room;
  for (const [i, item] of value.entries()) {
    const pieces = cut(item, left);
    if (pieces)
      return [
        [...value.slice(0, i), pieces[0]],
        [pieces[1], ...value.slice(i + 1)],
      ];
    left -= wireSize(item);
    const merges = typeof item === 'string' || Array.isArray(item);
    if (left <= 0 && !merges && i + 1 < value.length) return [value.slice(0, i + 1), value.slice(i + 1)];
  }
  return undefined;
}

function cutText(text: string, room: number): [string, string] {
  // Both halves of a surrogate pair stay together, and so do the few words that stand for floats.
  const wanted = Math.max(room, '-Infinity'.length);
  const at = (text.codePointAt(wanted - 1) ?? 0) > 0xffff ? wanted + 1 : wanted;
  return [text.slice(0, at), text.slice(at)];
}
