import { type StatusCode, StatusError } from '../../runtime/status.js';

/** Characters shown on either side of the caret. */
const EXCERPT_RADIUS = 60;

/** Both count from 1. */
export interface Position {
  readonly line: number;
  readonly column: number;
}

export function positionOf(text: string, offset: number): Position {
  const lines = text.slice(0, offset).split(/\r\n|\r|\n/);
  return { line: lines.length, column: (lines.at(-1) ?? '').length + 1 };
}

/** Words an error as Spanner does: the message, `[at line:column]`, then the line with a caret under the place. */
export function errorAt(
  text: string,
  offset: number,
  message: string,
  code: StatusCode = 'INVALID_ARGUMENT',
): StatusError {
  const { line, column } = positionOf(text, offset);
  const before = text.slice(offset - Math.min(column - 1, EXCERPT_RADIUS), offset);
  const [after] = text.slice(offset, offset + EXCERPT_RADIUS).split(/[\r\n]/, 1);
  const excerpt = `${before}${after}`.replaceAll('\t', ' ');
  return new StatusError(code, `${message} [at ${line}:${column}]\n${excerpt}\n${' '.repeat(before.length)}^`);
}
