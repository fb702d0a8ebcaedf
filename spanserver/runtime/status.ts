/** The canonical gRPC status codes. */
export const STATUS_CODES = {
  CANCELLED: 1,
  UNKNOWN: 2,
  INVALID_ARGUMENT: 3,
  DEADLINE_EXCEEDED: 4,
  NOT_FOUND: 5,
  ALREADY_EXISTS: 6,
  PERMISSION_DENIED: 7,
  RESOURCE_EXHAUSTED: 8,
  FAILED_PRECONDITION: 9,
  ABORTED: 10,
  OUT_OF_RANGE: 11,
  UNIMPLEMENTED: 12,
  INTERNAL: 13,
  UNAVAILABLE: 14,
  DATA_LOSS: 15,
  UNAUTHENTICATED: 16,
} as const;

export type StatusCode = keyof typeof STATUS_CODES;

/** What a caller can act on, beyond the code. It survives a call between servers. */
export type StatusDetail =
  /** Nothing was done; ask another replica, `leader` first. */
  | { readonly kind: 'wrong-replica'; readonly leader?: string | undefined }
  /** Nothing was done; the group does not own these keys. */
  | { readonly kind: 'wrong-group' }
  /** Nothing was done; the request named a schema version that is not the one of its timestamp. */
  | { readonly kind: 'stale-schema' }
  /** The request may or may not have taken effect. */
  | { readonly kind: 'no-answer' }
  /** A named Cloud Spanner resource is missing or already there. */
  | { readonly kind: 'resource'; readonly type: string; readonly name: string };

/** An expected failure, worded for the user. Anything else that is thrown is a bug. */
export class StatusError extends Error {
  constructor(
    readonly code: StatusCode,
    message: string,
    readonly detail?: StatusDetail,
  ) {
    super(message);
    this.name = 'StatusError';
  }
}

export function hasCode(error: unknown, code: StatusCode): error is StatusError {
  return error instanceof StatusError && error.code === code;
}

export function hasDetail(error: unknown, kind: StatusDetail['kind']): error is StatusError {
  return error instanceof StatusError && error.detail?.kind === kind;
}

export function unimplemented(feature: string): StatusError {
  return new StatusError('UNIMPLEMENTED', `${feature} is not implemented in Truespan.`);
}
