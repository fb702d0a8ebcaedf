/** JSONPath, as far as Spanner takes it: `$`, `.key`, `."quoted key"` and `[index]`. */
import { LRUCache } from 'lru-cache';
import { outOfRange, quoted } from '../../../schema/values/errors.js';

/** An object's key or an array's index. */
export type PathStep = string | number;
export type Path = readonly PathStep[];

const MAX_PATH_LENGTH = 4096;
const MAX_CACHED_PATHS = 256;
const STEP = /\.([\p{L}\p{N}_\-:\s]+)|\."((?:\\.|[^"\\])*)"|\[\s*(-?\d+)\s*\]/uy;

function parse(text: string): Path {
  if (text.length > MAX_PATH_LENGTH) throw outOfRange(`A JSONPath exceeds the limit of ${MAX_PATH_LENGTH} characters`);
  if (!text.startsWith('$')) throw outOfRange(`JSONPath must start with '$': ${quoted(text)}`);
  const steps: PathStep[] = [];
  for (let offset = 1; offset < text.length; offset = STEP.lastIndex) {
    STEP.lastIndex = offset;
    const [matched, key, quotedKey, index] = STEP.exec(text) ?? [];
    if (matched === undefined) throw outOfRange(`Invalid token in JSONPath at ${quoted(text.slice(offset))}`);
    steps.push(key ?? quotedKey?.replaceAll('\\"', '"') ?? Number(index));
  }
  return steps;
}

const paths = new LRUCache<string, Path>({ max: MAX_CACHED_PATHS, memoMethod: parse });

export function parsePath(text: string): Path {
  return paths.memo(text);
}
