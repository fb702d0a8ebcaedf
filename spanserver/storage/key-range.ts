/** Bytes, held one to a character, so that `<` orders keys and a Map finds them. */
export type Key = string;

/** From `start` up to but not including `end`. */
export interface KeyRange {
  readonly start: Key;
  readonly end: Key;
}

export function compareKeys(a: Key, b: Key): number {
  if (a === b) return 0;
  return a < b ? -1 : 1;
}

/** FNV-1a, with a last mix so that keys that differ only at their end spread out too. It is part of the format. */
export function hashKey(key: Key): number {
  let hash = 0x811c9dc5;
  for (let i = 0; i < key.length; i++) hash = Math.imul(hash ^ key.charCodeAt(i), 0x01000193);
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  return (hash ^ (hash >>> 13)) >>> 0;
}

export function keyAfter(key: Key): Key {
  return `${key}\x00`;
}

/** Exactly one key, without the rows interleaved under it. */
export function pointRange(key: Key): KeyRange {
  return { start: key, end: keyAfter(key) };
}

export function isPoint({ start, end }: KeyRange): boolean {
  return end.length === start.length + 1 && end === keyAfter(start);
}

/** The least key above all that start with `prefix`. */
export function prefixEnd(prefix: Key): Key {
  let last = prefix.length - 1;
  while (last >= 0 && prefix.charCodeAt(last) === 0xff) last--;
  if (last < 0) throw new RangeError('no key follows this prefix');
  return prefix.slice(0, last) + String.fromCharCode(prefix.charCodeAt(last) + 1);
}

/** Every key that starts with `prefix`: for a row's key, the row and its descendants. */
export function prefixRange(prefix: Key): KeyRange {
  return { start: prefix, end: prefixEnd(prefix) };
}

export function contains(range: KeyRange, key: Key): boolean {
  return range.start <= key && key < range.end;
}

export function covers(outer: KeyRange, inner: KeyRange): boolean {
  return outer.start <= inner.start && inner.end <= outer.end;
}

export function overlaps(a: KeyRange, b: KeyRange): boolean {
  return a.start < b.end && b.start < a.end;
}

export function intersect(a: KeyRange, b: KeyRange): KeyRange | undefined {
  const start = a.start > b.start ? a.start : b.start;
  const end = a.end < b.end ? a.end : b.end;
  return start < end ? { start, end } : undefined;
}

/** The same keys as sorted ranges that neither overlap nor touch. */
export function normalizeRanges(ranges: readonly KeyRange[]): KeyRange[] {
  const sorted = ranges.filter(({ start, end }) => start < end);
  if (sorted.length < 2) return sorted;
  sorted.sort((a, b) => compareKeys(a.start, b.start));
  const merged: KeyRange[] = [];
  for (const range of sorted) {
    const previous = merged.at(-1);
    if (!previous || previous.end < range.start) merged.push(range);
    else if (previous.end < range.end) merged[merged.length - 1] = { start: previous.start, end: range.end };
  }
  return merged;
}

/** What is left of `ranges` without the keys of `removed`. */
export function subtractRange(ranges: readonly KeyRange[], removed: KeyRange): KeyRange[] {
  return ranges.flatMap((range) => {
    if (!overlaps(range, removed)) return [range];
    const pieces = [
      { start: range.start, end: removed.start },
      { start: removed.end, end: range.end },
    ];
    return pieces.filter(({ start, end }) => start < end);
  });
}

/** The position of the first of some sorted, disjoint ranges that ends after `key`. */
export function firstEndingAfter(ranges: readonly KeyRange[], key: Key): number {
  let low = 0;
  let high = ranges.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((ranges[middle] as KeyRange).end > key) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** Whether `range` shares a key with any of some sorted, disjoint ranges. */
export function overlapsAny(ranges: readonly KeyRange[], range: KeyRange): boolean {
  const candidate = ranges[firstEndingAfter(ranges, range.start)];
  return candidate !== undefined && candidate.start < range.end;
}

/** Whether two lists of sorted, disjoint ranges share a key. */
export function anyOverlap(a: readonly KeyRange[], b: readonly KeyRange[]): boolean {
  if (a.length > b.length) return anyOverlap(b, a);
  for (const range of a) if (overlapsAny(b, range)) return true;
  return false;
}

/** The parts of some sorted, disjoint ranges that lie within `bounds`. */
export function clipRanges(ranges: readonly KeyRange[], bounds: KeyRange): KeyRange[] {
  const clipped: KeyRange[] = [];
  for (let i = firstEndingAfter(ranges, bounds.start); i < ranges.length; i++) {
    const shared = intersect(ranges[i] as KeyRange, bounds);
    if (!shared) break;
    clipped.push(shared);
  }
  return clipped;
}

/** Above every row's key. */
export const END_OF_KEYS: Key = '\xff';
