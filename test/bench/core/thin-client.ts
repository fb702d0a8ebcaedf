import { Client, credentials } from '@grpc/grpc-js';

const asIs = (bytes) => bytes;

/** One gRPC connection that sends and receives bytes, so that every store pays the same for its client. */
export class ThinClient {
  private readonly client: Client;

  constructor(address: string) {
    const options = {
      'grpc.enable_channelz': 0,
      'grpc.enable_retries': 0,
      'grpc-node.flow_control_window': 2 ** 20,
      'grpc.max_receive_message_length': -1,
    };
    this.client = new Client(address, credentials.createInsecure(), options);
  }

  call(path: string, request: Buffer): Promise<Buffer> {
    return new Promise((resolve, reject) => {
      this.client.makeUnaryRequest(path, asIs, asIs, request, (error, response) =>
        error ? reject(error) : resolve(response),
      );
    });
  }

  /** A call for each key. Its request is encoded once, so that no store's figures depend on the client's encoder. */
  byKey(path: string, encode: (key: number) => Uint8Array) {
    const requests = [];
    return (key: number) => {
      requests[key] ??= Buffer.from(encode(key));
      return this.call(path, requests[key]);
    };
  }

  stream(path: string, request: Buffer): AsyncIterable<Buffer> {
    return this.client.makeServerStreamRequest(path, asIs, asIs, request);
  }

  close() {
    this.client.close();
  }
}
