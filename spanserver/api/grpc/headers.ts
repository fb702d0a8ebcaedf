/** The headers and trailers of gRPC's answers, encoded. */
import type { StatusError } from '../../runtime/status.js';
import { RPC_STATUS, rpcStatus } from '../errors.js';
import { encodeHeaders, type Field } from '../http2/hpack.js';
import { messageCodec } from '../protocol/descriptors.js';
import { ENCODINGS } from './messages.js';

export const CONTENT_TYPE = 'application/grpc';

export const HEADERS = encodeHeaders([
  [':status', '200'],
  ['content-type', CONTENT_TYPE],
]);

export const OK_TRAILERS = encodeHeaders([['grpc-status', '0']]);

/** Some clients look for a detail in a trailer of its own, and others in the whole status. */
export function trailersOf(error: StatusError): Buffer {
  const status = rpcStatus(error);
  const trailers: Field[] = [
    ['grpc-status', String(status.code)],
    ['grpc-message', encodeURI(status.message)],
    ['grpc-accept-encoding', ENCODINGS.join()],
  ];
  if (status.details.length > 0)
    trailers.push(['grpc-status-details-bin', RPC_STATUS.encode(status).toString('base64')]);
  for (const { typeName, message } of status.details) {
    trailers.push([`${typeName.toLowerCase()}-bin`, messageCodec(typeName).encode(message).toString('base64')]);
  }
  return encodeHeaders(trailers);
}

/** An answer of nothing but a status. */
export const refusalOf = (error: StatusError): Buffer => Buffer.concat([HEADERS, trailersOf(error)]);
