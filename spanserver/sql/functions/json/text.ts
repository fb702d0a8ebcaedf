/** Reads parts of compact, valid JSON text without building a tree. Any part of normalized text is normalized. */
import { MAX_STRING_CHARACTERS } from '../../../schema/limits.js';
import { outOfRange } from '../../../schema/values/errors.js';
import { checkArrayLength, sizeMeter } from '../limits.js';
import type { Path, PathStep } from './path.js';

const INDENT = '  ';

export function stringEnd(text: string, start: number): number {
  let offset = start + 1;
  while (text[offset] !== '"') offset += text[offset] === '\\' ? 2 : 1;
  return offset + 1;
}

/** The offset of the comma or bracket that follows the value at `start`. */
export function valueEnd(text: string, start: number): number {
  let depth = 0;
  for (let offset = start; offset < text.length; offset++) {
    const character = text[offset];
    if (character === '"') offset = stringEnd(text, offset) - 1;
    else if (character === '[' || character === '{') depth++;
    else if (character === ']' || character === '}' ? depth-- === 0 : character === ',' && depth === 0) return offset;
  }
  return text.length;
}

/** An escape for half a surrogate pair, which only JSON in a STRING can have, becomes U+FFFD. */
export function unquote(text: string): string {
  return text.includes('\\') ? JSON.parse(text).replace(/\p{Surrogate}/gu, '\ufffd') : text.slice(1, -1);
}

/** The elements of an array, or nothing for any other value. */
export function elementsOf(text: string): string[] | undefined {
  if (!text.startsWith('[')) return undefined;
  const elements: string[] = [];
  for (let start = 1; start < text.length - 1; ) {
    const end = valueEnd(text, start);
    checkArrayLength('reading a JSON array', elements.push(text.slice(start, end)));
    start = end + 1;
  }
  return elements;
}

/** Where a child of the value at `parent` starts. As in Spanner, `.0` and `[0]` both name a key or an index. */
function childStart(text: string, parent: number, step: PathStep): number | undefined {
  const isObject = text[parent] === '{';
  if ((!isObject && text[parent] !== '[') || text[parent + 1] === (isObject ? '}' : ']')) return undefined;
  const wanted = String(step);
  for (let index = 0, separator = parent; index === 0 || text[separator] === ','; index++) {
    const start = isObject ? stringEnd(text, separator + 1) + 1 : separator + 1;
    if (wanted === (isObject ? unquote(text.slice(separator + 1, start - 1)) : String(index))) return start;
    separator = valueEnd(text, start);
  }
  return undefined;
}

export function textAt(text: string, path: Path): string | undefined {
  let start: number | undefined = 0;
  for (const step of path) {
    start = childStart(text, start, step);
    if (start === undefined) return undefined;
  }
  return text.slice(start, valueEnd(text, start));
}

/** Replaces what `tokens` matches, where a quote stands for its whole string. */
function rewrite(text: string, tokens: RegExp, replace: (token: string, offset: number) => string): string {
  const pieces: string[] = [];
  let copied = 0;
  for (let match = tokens.exec(text); match !== null; match = tokens.exec(text)) {
    if (match[0] === '"') tokens.lastIndex = stringEnd(text, match.index);
    const token = text.slice(match.index, tokens.lastIndex);
    const replacement = replace(token, match.index);
    if (replacement === token) continue;
    pieces.push(text.slice(copied, match.index) + replacement);
    copied = tokens.lastIndex;
  }
  return pieces.join('') + text.slice(copied);
}

/** A STRING's JSON without white space, with its keys and numbers as written; nothing if it is not JSON. */
export function compactJson(text: string): string | undefined {
  // Checking the syntax of more than a STRING column holds could take seconds.
  if (text.length > MAX_STRING_CHARACTERS)
    throw outOfRange(`JSON in a STRING exceeds the limit of ${MAX_STRING_CHARACTERS} characters: use PARSE_JSON`);
  try {
    JSON.parse(text);
  } catch {
    return undefined;
  }
  return rewrite(text, /"|\s+/g, (token) => (token.includes('\\') ? JSON.stringify(unquote(token)) : token.trim()));
}

export function prettyJson(text: string): string {
  const countBytes = sizeMeter('pretty-printing JSON');
  let depth = 0;
  const newLine = (): string => {
    countBytes(depth * INDENT.length + 1);
    return `\n${INDENT.repeat(depth)}`;
  };
  return rewrite(text, /[",:[\]{}]/g, (token, offset) => {
    if (token.startsWith('"')) return token;
    if (token === ':') return ': ';
    if (token === ',') return token + newLine();
    const opens = token === '[' || token === '{';
    depth += opens ? 1 : -1;
    if (opens) return /[\]}]/.test(text.charAt(offset + 1)) ? token : token + newLine();
    return /[[{]/.test(text.charAt(offset - 1)) ? token : newLine() + token;
  });
}
