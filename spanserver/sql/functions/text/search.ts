/** Substring search in linear time. `indexOf` can take minutes to find a long, repetitive part in a long text. */

/** The offset of the first occurrence at or after `from`, or -1. */
export type Search = (text: string, from: number) => number;

/** Up to this length, the worst case of `indexOf` is no slower than the search below. */
const MAX_NATIVE_LENGTH = 32;

/** Knuth, Morris and Pratt's. */
export function searchFor(part: string): Search {
  if (part.length <= MAX_NATIVE_LENGTH) return (text, from) => text.indexOf(part, from);
  // For each prefix of the part, the length of the longest shorter prefix that it ends with.
  const fallbacks = new Uint32Array(part.length + 1);
  const extend = (matched: number, unit: number): number => {
    let length = matched;
    while (length > 0 && part.charCodeAt(length) !== unit) length = fallbacks[length] as number;
    return part.charCodeAt(length) === unit ? length + 1 : 0;
  };
  for (let i = 1; i < part.length; i++) fallbacks[i + 1] = extend(fallbacks[i] as number, part.charCodeAt(i));
  return (text, from) => {
    for (let offset = from, matched = 0; offset < text.length; offset++) {
      matched = extend(matched, text.charCodeAt(offset));
      if (matched === part.length) return offset + 1 - matched;
    }
    return -1;
  };
}

/** Occurrences of a part that is not empty, without overlaps. */
export function countOccurrences(text: string, part: string): number {
  const search = searchFor(part);
  let count = 0;
  for (let at = search(text, 0); at >= 0; at = search(text, at + part.length)) count++;
  return count;
}

/** The pieces between the occurrences of a delimiter that is not empty. */
export function splitAt(text: string, delimiter: string): string[] {
  if (delimiter.length <= MAX_NATIVE_LENGTH) return text.split(delimiter);
  const search = searchFor(delimiter);
  const pieces: string[] = [];
  let start = 0;
  for (let at = search(text, 0); at >= 0; at = search(text, start)) {
    pieces.push(text.slice(start, at));
    start = at + delimiter.length;
  }
  return [...pieces, text.slice(start)];
}
