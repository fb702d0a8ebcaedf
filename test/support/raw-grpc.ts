/** gRPC by hand, for what a library would not send and for more connections than it could keep. */
import { connect } from 'node:http2';
import { STATUS_CODES } from '../../spanserver/runtime/status.js';

export function framed(message: Buffer, isCompressed = false) {
  const prefix = Buffer.of(Number(isCompressed), 0, 0, 0, 0);
  prefix.writeUInt32BE(message.length, 1);
  return Buffer.concat([prefix, message]);
}

export class RawGrpc {
  readonly session;

  constructor(address: string) {
    this.session = connect(`http://${address}`, { maxSessionMemory: 1000, maxSendHeaderBlockLength: 2 ** 20 }).on(
      'error',
      () => {},
    );
  }

  /** `method` is of the Spanner service. Without a `body`, the request stays open. */
  call(method: string, body: Buffer | undefined, headers = {}) {
    const stream = this.session.request({
      ':method': 'POST',
      ':path': `/google.spanner.v1.Spanner/${method}`,
      'content-type': 'application/grpc',
      te: 'trailers',
      ...headers,
    });
    if (body) stream.end(body);
    return new Promise((resolve, reject) => {
      const chunks = [];
      const received = {};
      const note = (more) => Object.assign(received, more);
      stream.on('response', note).on('trailers', note).on('error', reject);
      stream.on('data', (chunk) => chunks.push(chunk));
      stream.on('end', () => {
        stream.close();
        resolve({
          http: received[':status'],
          code: ['OK', ...Object.keys(STATUS_CODES)][received['grpc-status']],
          message: decodeURIComponent(received['grpc-message'] ?? ''),
          retries: 'google.rpc.retryinfo-bin' in received,
          first: Buffer.concat(chunks).subarray(5),
        });
      });
    });
  }

  close() {
    this.session.destroy();
  }
}
