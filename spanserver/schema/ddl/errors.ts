import { type StatusCode, StatusError } from '../../runtime/status.js';

/** The statement is wrong whatever the rest of the schema holds. */
export function invalid(message: string): StatusError {
  return new StatusError('INVALID_ARGUMENT', message);
}

/** The statement does not fit the schema or the data. */
export function conflict(message: string): StatusError {
  return new StatusError('FAILED_PRECONDITION', message);
}

export function notFound(kind: string, name: string): StatusError {
  return new StatusError('NOT_FOUND', `${kind} not found: ${name}`);
}

export function overLimit(subject: string, what: string, limit: number): StatusError {
  return conflict(`${subject} has too many ${what}; the limit is ${limit}.`);
}

/** Puts `context` in front of the message of what `work` throws. */
export function explained<T>(context: string, work: () => T, code?: StatusCode): T {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof StatusError)) throw error;
    throw new StatusError(code ?? error.code, `${context}: ${error.message}`);
  }
}
