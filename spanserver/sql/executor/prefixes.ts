/** The bounds that STARTS_WITH and LIKE put on a STRING or BYTES key. */
import { MAX_KEY_BYTES } from '../../schema/limits.js';

type Text = string | Uint8Array;

const LAST_CODE_POINT = 0x10ffff;
const BEFORE_SURROGATES = 0xd7ff;
const AFTER_SURROGATES = 0xe000;

/** What every match of a LIKE pattern starts with. */
export function likePrefix(pattern: Text): Text {
  if (typeof pattern !== 'string')
    return Buffer.from(likePrefix(Buffer.from(pattern).toString('latin1')) as string, 'latin1');
  let prefix = '';
  let escaped = false;
  for (const character of pattern) {
    if (prefix.length >= MAX_KEY_BYTES || (!escaped && (character === '%' || character === '_'))) break;
    escaped = !escaped && character === '\\';
    if (!escaped) prefix += character;
  }
  return prefix;
}

/** The least value above all that start with `prefix`, if there is one. No key is long enough to match a huge one. */
export function prefixSuccessor(prefix: Text): Text | undefined {
  if (prefix.length > MAX_KEY_BYTES) return prefix;
  const isString = typeof prefix === 'string';
  const units = isString ? Array.from(prefix, (character) => character.codePointAt(0) as number) : [...prefix];
  while (units.at(-1) === (isString ? LAST_CODE_POINT : 0xff)) units.pop();
  const last = units.pop();
  if (last === undefined) return undefined;
  units.push(last === BEFORE_SURROGATES ? AFTER_SURROGATES : last + 1);
  return isString ? String.fromCodePoint(...units) : Uint8Array.from(units);
}
