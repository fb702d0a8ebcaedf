/** A StatusError as clients expect it: a `google.rpc.Status` with the details that they act on. */
import { STATUS_CODES, type StatusCode, type StatusError } from '../runtime/status.js';
import type { JsonObject } from './protocol/codec.js';
import { messageCodec } from './protocol/descriptors.js';
import { NANOS_PER_MS } from './protocol/time.js';
import type { Packed } from './protocol/well-known.js';

/** Without a delay, clients wait for seconds. A retry that is too early only queues for its locks. */
const RETRY_DELAYS_MS: Partial<Record<StatusCode, bigint>> = { ABORTED: 2n, UNAVAILABLE: 20n };
/** The message goes into gRPC's trailers twice, escaped, and some clients take only 8 KiB of those. */
const MAX_MESSAGE_BYTES = 1200;

const HTTP_STATUSES: Record<StatusCode, number> = {
  CANCELLED: 499,
  UNKNOWN: 500,
  INVALID_ARGUMENT: 400,
  DEADLINE_EXCEEDED: 504,
  NOT_FOUND: 404,
  ALREADY_EXISTS: 409,
  PERMISSION_DENIED: 403,
  RESOURCE_EXHAUSTED: 429,
  FAILED_PRECONDITION: 400,
  ABORTED: 409,
  OUT_OF_RANGE: 400,
  UNIMPLEMENTED: 501,
  INTERNAL: 500,
  UNAVAILABLE: 503,
  DATA_LOSS: 500,
  UNAUTHENTICATED: 401,
};

export interface RpcStatus {
  readonly code: number;
  readonly message?: string;
  readonly details?: readonly Packed[];
}

export const OK: RpcStatus = { code: 0 };
export const RPC_STATUS = messageCodec<RpcStatus>('google.rpc.Status');

export function rpcStatus(
  error: Pick<StatusError, 'code' | 'message'> & Partial<Pick<StatusError, 'detail'>>,
): Required<RpcStatus> {
  const { code, detail } = error;
  const details: Packed[] = [];
  const delayMs = RETRY_DELAYS_MS[code];
  if (delayMs) details.push({ typeName: 'google.rpc.RetryInfo', message: { retryDelay: delayMs * NANOS_PER_MS } });
  if (detail?.kind === 'resource') {
    details.push({
      typeName: 'google.rpc.ResourceInfo',
      message: { resourceType: detail.type, resourceName: detail.name },
    });
  }
  return { code: STATUS_CODES[code], message: shortened(error.message), details };
}

/** The trip through UTF-8 also replaces half a surrogate pair, which a trailer cannot carry. */
function shortened(message: string): string {
  const bytes = Buffer.from(message);
  return bytes.toString('utf8', 0, MAX_MESSAGE_BYTES) + (bytes.length > MAX_MESSAGE_BYTES ? '...' : '');
}

export function httpError(error: StatusError): { readonly httpStatus: number; readonly body: JsonObject } {
  const httpStatus = HTTP_STATUSES[error.code];
  return {
    httpStatus,
    body: { error: { ...RPC_STATUS.toJson(rpcStatus(error)), code: httpStatus, status: error.code } },
  };
}
