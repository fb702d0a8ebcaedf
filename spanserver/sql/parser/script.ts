import { readToken } from './lexer.js';
import type { Position } from './source.js';

/** With its place in the script, so that an error inside it can be reported there. */
export interface ScriptStatement extends Position {
  /** From its first token to its last, without the semicolon. */
  readonly text: string;
  /** False for a last statement that lacks its semicolon. */
  readonly terminated: boolean;
}

/**
 * Cuts a script at the semicolons that stand outside quotes and comments, dropping empty statements.
 * Throws INVALID_ARGUMENT where the text has no tokens to give, as at an unclosed quote.
 */
export function splitStatements(script: string): ScriptStatement[] {
  const statements: ScriptStatement[] = [];
  const locate = locator(script);
  let start: number | undefined;
  for (let end = 0; ; ) {
    const token = readToken(script, end);
    const terminated = token.keyword === ';';
    if (!terminated && token.kind !== 'end') start ??= token.start;
    else if (start !== undefined) {
      statements.push({ text: script.slice(start, end), terminated, ...locate(start) });
      start = undefined;
    }
    if (token.kind === 'end') return statements;
    end = token.end;
  }
}

/** Finds the positions of rising offsets in one pass over the text. */
function locator(text: string): (offset: number) => Position {
  const lineEnds = text.matchAll(/\r\n|\r|\n/g);
  let next = lineEnds.next();
  let line = 1;
  let lineStart = 0;
  return (offset) => {
    for (; !next.done && next.value.index < offset; next = lineEnds.next()) {
      line++;
      lineStart = next.value.index + next.value[0].length;
    }
    return { line, column: offset - lineStart + 1 };
  };
}
