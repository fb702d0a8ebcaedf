import { RE2JS } from 're2js';
import { outOfRange } from '../../../schema/values/errors.js';
import { bool, type FunctionTable, specialized, string } from '../signature.js';
import { forStringsAndBytes } from './characters.js';
import { checkPatternLength, regexpFor } from './regexp.js';
import { searchFor } from './search.js';

type Test = (text: string) => boolean;

/** The pattern cut at each `%`, and each of those pieces cut at each `_`. */
function parsePattern(pattern: string): string[][] {
  const segments: string[][] = [];
  let literals: string[] = [];
  let literal = '';
  for (let i = 0; i < pattern.length; i++) {
    const character = pattern.charAt(i);
    if (character === '%' || character === '_') {
      literals.push(literal);
      literal = '';
    } else {
      if (character === '\\' && ++i === pattern.length) throw outOfRange('LIKE pattern ends with a backslash');
      literal += pattern.charAt(i);
    }
    if (character === '%') {
      segments.push(literals);
      literals = [];
    }
  }
  return [...segments, [...literals, literal]];
}

/** Whether the text is `parts` in order, with anything between them. */
function inOrder([prefix = '', ...middle]: readonly string[]): Test {
  const suffix = middle.pop();
  if (suffix === undefined) return (text) => text === prefix;
  const searches = middle.filter((part) => part !== '').map((part) => [searchFor(part), part.length] as const);
  return (text) => {
    if (!text.startsWith(prefix) || !text.endsWith(suffix)) return false;
    let offset = prefix.length;
    for (const [search, length] of searches) {
      const found = search(text, offset);
      if (found < 0) return false;
      offset = found + length;
    }
    return offset <= text.length - suffix.length;
  };
}

function compilePattern(pattern: string): Test {
  checkPatternLength(pattern.length);
  const segments = parsePattern(pattern);
  if (segments.every((literals) => literals.length === 1)) return inOrder(segments.flat());
  const regexp = `(?s)${segments.map((literals) => literals.map((literal) => RE2JS.quote(literal)).join('.')).join('.*')}`;
  return (text) => regexpFor(regexp, text).testExact(text);
}

export const LIKE_OPERATORS = {
  LIKE: forStringsAndBytes(() =>
    specialized([string, string], bool, () => {
      let last: { readonly pattern: string; readonly test: Test } | undefined;
      return (text, pattern) => {
        if (last?.pattern !== pattern) last = { pattern, test: compilePattern(pattern) };
        return last.test(text);
      };
    }),
  ),
} satisfies FunctionTable;
