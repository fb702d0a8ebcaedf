import { StatusError } from '../../runtime/status.js';

const MAX_QUOTED_LENGTH = 100;

/** Spanner reports every failure to compute or convert a value with this code. */
export function outOfRange(message: string): StatusError {
  return new StatusError('OUT_OF_RANGE', message);
}

/** A user's text, cut short enough for an error message. */
export function quoted(text: string): string {
  return JSON.stringify(text.length > MAX_QUOTED_LENGTH ? `${text.slice(0, MAX_QUOTED_LENGTH)}...` : text);
}
