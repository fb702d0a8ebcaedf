/**
 * The server's end of an HTTP/2 connection (RFC 9113), as far as gRPC uses it: no push, no priorities and no upgrade.
 * Node's own makes a duplex stream of every request and two writes of every answer, which cost a one-row call more than
 * the database did.
 */
import type { Socket } from 'node:net';
import { ChurningMap } from '../../runtime/churning.js';
import { DataScheduler, FIRST_WINDOW_BYTES } from './data-scheduler.js';
import { FrameWriter } from './frame-writer.js';
import {
  CONNECTION,
  contentOf,
  ERROR_CODES,
  type ErrorCode,
  FLAG,
  FRAME,
  type Frame,
  FrameReader,
  MAX_31_BITS,
  NO_BYTES,
  ProtocolError,
  words,
} from './frames.js';
import { type HeaderBlock, HeaderBlocks } from './header-blocks.js';
import { ReceiveWindow, WINDOW_BYTES } from './receive-window.js';
import { isWellFormed } from './request-headers.js';
import { MAX_STREAMS, readSettings, SERVER_SETTINGS } from './settings.js';
import { Stream, type StreamHost } from './stream.js';

/** Then the event loop gets a turn, so that no connection can hold up heartbeats or pile up answers. */
const FRAMES_PER_TURN = 256;
/** A client that has this much of its answers still to read gets no new ones. */
const MAX_UNREAD_BYTES = 256 * 1024 * 1024;
/** A client that sends nothing through a whole period is pinged, and after another is dropped. */
const SILENCE_MS = 60_000;
/** How long a client has to read the last frames and hang up. Cutting it off at once could lose them. */
const LINGER_MS = 2000;

export class Connection implements StreamHost {
  readonly writer: FrameWriter;
  private readonly reader = new FrameReader((frame) => this.onFrame(frame));
  private readonly headerBlocks = new HeaderBlocks();
  private readonly scheduler: DataScheduler;
  private readonly window: ReceiveWindow;
  private readonly streams = new ChurningMap<number, Stream>();
  private lastStreamId = 0;
  private state: 'open' | 'draining' | 'closed' = 'open';
  private silences = 0;
  private framesLeft = FRAMES_PER_TURN;
  /** The last stream that the client was told would be served. */
  private promisedStreamId: number | undefined;

  constructor(
    private readonly socket: Socket,
    private readonly onRequest: (stream: Stream, headers: HeaderBlock['fields']) => void,
  ) {
    this.writer = new FrameWriter(socket, () => this.scheduler.send());
    this.scheduler = new DataScheduler(this.writer);
    this.window = new ReceiveWindow(CONNECTION, this.writer);
    this.writer.write(FRAME.settings, 0, CONNECTION, SERVER_SETTINGS);
    this.writer.write(FRAME.windowUpdate, 0, CONNECTION, words(WINDOW_BYTES - FIRST_WINDOW_BYTES));
    const timer = setInterval(() => this.checkSilence(), SILENCE_MS).unref();
    socket.on('data', (chunk: Buffer) => this.onData(chunk));
    socket.on('error', () => {});
    socket.on('end', () => this.close());
    socket.on('close', () => {
      clearInterval(timer);
      this.close();
    });
    socket.resume();
  }

  /** Takes no new request, and closes once the others have been answered. */
  drain(): void {
    if (this.state !== 'open') return;
    this.state = 'draining';
    this.goAway('NO_ERROR', '');
    if (this.streams.size === 0) this.close();
  }

  schedule(stream: Stream, bytes: number): void {
    this.scheduler.add(stream, bytes);
  }

  forget(stream: Stream): void {
    this.streams.delete(stream.id);
    this.scheduler.remove(stream);
    if (this.state === 'draining' && this.streams.size === 0) this.close();
  }

  private onData(chunk: Buffer): void {
    if (this.state === 'closed') return;
    this.silences = 0;
    try {
      this.framesLeft -= this.reader.read(chunk, this.framesLeft);
      if (this.framesLeft === 0) this.giveWay();
    } catch (error) {
      if (!(error instanceof ProtocolError)) throw error;
      this.goAway(error.code, error.message);
      this.close();
    }
  }

  private giveWay(): void {
    this.socket.pause();
    setImmediate(() => {
      this.framesLeft = FRAMES_PER_TURN;
      this.onData(NO_BYTES);
      if (this.framesLeft > 0 || this.state === 'closed') this.socket.resume();
    });
  }

  private onFrame(frame: Frame): void {
    if (this.state === 'closed') return;
    const { type, flags, payload } = frame;
    this.headerBlocks.requireInTurn(frame);
    switch (type) {
      case FRAME.headers:
      case FRAME.continuation: {
        const block = this.headerBlocks.add(frame);
        return block && this.onHeaders(block);
      }
      case FRAME.data: {
        const content = contentOf(frame);
        this.window.consume(payload.length);
        return this.streamOf(frame)?.receive(content, payload.length, (flags & FLAG.endStream) !== 0);
      }
      case FRAME.windowUpdate:
        return this.onWindowUpdate(frame);
      case FRAME.reset:
        return this.streamOf(frame)?.close();
      case FRAME.settings:
        return this.onSettings(frame);
      case FRAME.ping:
        return flags & FLAG.ack ? undefined : this.writer.write(FRAME.ping, FLAG.ack, CONNECTION, payload);
      case FRAME.pushPromise:
        throw new ProtocolError('PROTOCOL_ERROR', 'a client cannot push');
    }
  }

  /** Undefined if it has closed, which the client may not have known when it sent the frame. */
  private streamOf({ streamId }: Frame): Stream | undefined {
    if (streamId > this.lastStreamId) throw new ProtocolError('PROTOCOL_ERROR', `stream ${streamId} has not begun`);
    return this.streams.get(streamId);
  }

  private onHeaders({ streamId, fields, endsStream }: HeaderBlock): void {
    if (streamId % 2 === 0) throw new ProtocolError('PROTOCOL_ERROR', "a client's streams have odd numbers");
    if (streamId <= this.lastStreamId) {
      const trailed = this.streams.get(streamId);
      return endsStream ? trailed?.receive(NO_BYTES, 0, true) : trailed?.reset('PROTOCOL_ERROR');
    }
    this.lastStreamId = streamId;
    const stream = new Stream(streamId, this);
    const isFull = this.streams.size >= MAX_STREAMS || this.scheduler.unsentBytes > MAX_UNREAD_BYTES;
    if (this.state !== 'open' || isFull) return stream.reset('REFUSED_STREAM');
    if (fields && !isWellFormed(fields)) return stream.reset('PROTOCOL_ERROR');
    this.streams.set(streamId, stream);
    this.onRequest(stream, fields);
    if (endsStream) this.streams.get(streamId)?.receive(NO_BYTES, 0, true);
  }

  private onWindowUpdate(frame: Frame): void {
    const bytes = frame.payload.readInt32BE(0) & MAX_31_BITS;
    if (frame.streamId === CONNECTION) return this.scheduler.widenConnection(bytes);
    const stream = this.streamOf(frame);
    if (stream) this.scheduler.widenStream(stream, bytes);
  }

  private onSettings({ flags, payload }: Frame): void {
    if (flags & FLAG.ack) {
      if (payload.length > 0) throw new ProtocolError('FRAME_SIZE_ERROR', 'an acknowledgement has settings');
      return;
    }
    const { tableSize, streamWindow } = readSettings(payload);
    this.writer.write(FRAME.settings, FLAG.ack, CONNECTION, NO_BYTES);
    if (tableSize !== undefined) this.writer.confirmTableSize();
    if (streamWindow !== undefined) this.scheduler.setFirstStreamWindow(streamWindow, this.streams.values());
  }

  /** Tells the client that no stream after the last will be served, so that it can safely send those elsewhere. */
  private goAway(code: ErrorCode, reason: string): void {
    this.promisedStreamId ??= this.lastStreamId;
    const payload = Buffer.concat([words(this.promisedStreamId, ERROR_CODES[code]), Buffer.from(reason)]);
    this.writer.write(FRAME.goAway, 0, CONNECTION, payload);
  }

  private checkSilence(): void {
    this.silences++;
    if (this.silences > 2) this.socket.destroy();
    else if (this.silences === 2) this.writer.write(FRAME.ping, 0, CONNECTION, words(0, 0));
  }

  private close(): void {
    if (this.state === 'closed') return;
    this.state = 'closed';
    for (const stream of this.streams.values()) stream.close();
    this.writer.end();
    if (!this.socket.destroyed) setTimeout(() => this.socket.destroy(), LINGER_MS).unref();
  }
}
