import type { FrameWriter } from './frame-writer.js';
import { ERROR_CODES, type ErrorCode, FRAME, MAX_PAYLOAD_BYTES, words } from './frames.js';
import { ReceiveWindow } from './receive-window.js';

export interface StreamListener {
  onData(chunk: Buffer): void;
  onEnd(): void;
  /** The stream has closed before its answer was whole. */
  onAbort(): void;
}

export interface StreamHost {
  readonly writer: FrameWriter;
  /** The stream has `bytes` more, and `sendData` should be called when its turn comes. */
  schedule(stream: Stream, bytes: number): void;
  forget(stream: Stream): void;
}

/** One request and its answer. Once it is closed, whatever is written to it is dropped. */
export class Stream {
  /** Without one, the request's body is dropped. */
  listener: StreamListener | undefined;
  /** What the client has granted beyond the first window, less what has been sent. */
  credit = 0;
  private readonly window: ReceiveWindow;
  private unsent: Buffer[] = [];
  private trailers: Buffer | undefined;
  private onSent: (() => void) | undefined;
  private isRequestWhole = false;
  private isClosed = false;

  constructor(
    readonly id: number,
    private readonly host: StreamHost,
  ) {
    this.window = new ReceiveWindow(id, host.writer);
  }

  get hasData(): boolean {
    return this.unsent.length > 0;
  }

  get unsentBytes(): number {
    return this.unsent.reduce((bytes, { length }) => bytes + length, 0);
  }

  /** `headers` are encoded, here and below. */
  respond(headers: Buffer): void {
    if (!this.isClosed) this.host.writer.writeHeaders(this.id, headers, false);
  }

  write(data: Buffer): void {
    if (this.isClosed) return;
    this.unsent.push(data);
    this.host.schedule(this, data.length);
  }

  /** Resolves once flow control has let go of all that was written, or the stream has closed. One may wait at a time. */
  sent(): Promise<void> {
    return new Promise((resolve) => {
      if (this.hasData) this.onSent = resolve;
      else resolve();
    });
  }

  /** The last headers: those after the data, or the only ones. */
  end(headers: Buffer): void {
    if (this.isClosed) return;
    this.listener = undefined;
    this.trailers = headers;
    if (!this.hasData) this.afterData();
  }

  /** Sends one frame of at most `maxBytes`, and returns its size. */
  sendData(maxBytes: number): number {
    const data = this.unsent[0] as Buffer;
    const size = Math.min(data.length, maxBytes, MAX_PAYLOAD_BYTES);
    const isWhole = size === data.length;
    this.host.writer.write(FRAME.data, 0, this.id, isWhole ? data : data.subarray(0, size));
    this.credit -= size;
    if (isWhole) this.unsent.shift();
    else this.unsent[0] = data.subarray(size);
    if (!this.hasData) this.afterData();
    return size;
  }

  /** `frameBytes` includes padding, as flow control does. */
  receive(data: Buffer, frameBytes: number, isLast: boolean): void {
    if (this.isRequestWhole) return this.reset('STREAM_CLOSED');
    this.isRequestWhole = isLast;
    if (!isLast) this.window.consume(frameBytes);
    if (data.length > 0) this.listener?.onData(data);
    if (isLast) this.listener?.onEnd();
  }

  reset(code: ErrorCode): void {
    this.host.writer.write(FRAME.reset, 0, this.id, words(ERROR_CODES[code]));
    this.close();
  }

  close(): void {
    const { listener } = this;
    this.isClosed = true;
    this.listener = undefined;
    this.host.forget(this);
    this.unsent = [];
    this.onSent?.();
    listener?.onAbort();
  }

  private afterData(): void {
    this.onSent?.();
    if (!this.trailers) return;
    this.host.writer.writeHeaders(this.id, this.trailers, true);
    if (this.isRequestWhole) this.close();
    // The client can stop sending, and keep the answer.
    else this.reset('NO_ERROR');
  }
}
