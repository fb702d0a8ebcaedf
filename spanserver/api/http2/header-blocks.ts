/** Puts the headers of a request together from its HEADERS and CONTINUATION frames. */
import { contentOf, FLAG, FRAME, FRAME_HEADER_BYTES, type Frame, ProtocolError } from './frames.js';
import { type Field, HeaderDecoder, MAX_HEADERS_BYTES } from './hpack.js';

/** A smaller block that is too large costs only its own request. */
const MAX_BLOCK_BYTES = 4 * MAX_HEADERS_BYTES;

export interface HeaderBlock {
  readonly streamId: number;
  /** Undefined if they are too large. */
  readonly fields: readonly Field[] | undefined;
  readonly endsStream: boolean;
}

export class HeaderBlocks {
  private readonly decoder = new HeaderDecoder();
  private unfinished: { readonly first: Frame; readonly parts: Buffer[]; bytes: number } | undefined;

  /** Nothing may come between the frames of one block. */
  requireInTurn({ type, streamId }: Frame): void {
    const continued = type === FRAME.continuation ? streamId : undefined;
    if (continued !== this.unfinished?.first.streamId) {
      throw new ProtocolError('PROTOCOL_ERROR', "the frames of a request's headers are not together");
    }
  }

  /** Returns the block, if `frame` ends it. */
  add(frame: Frame): HeaderBlock | undefined {
    const isLast = (frame.flags & FLAG.endHeaders) !== 0;
    const part = frame.type === FRAME.headers ? contentOf(frame) : frame.payload;
    if (isLast && !this.unfinished) return this.decode(frame, part);
    const block = this.unfinished ?? { first: frame, parts: [], bytes: 0 };
    // A copy, or each small part would keep all that arrived with it.
    block.parts.push(Buffer.from(part));
    block.bytes += FRAME_HEADER_BYTES + part.length;
    if (block.bytes > MAX_BLOCK_BYTES) {
      throw new ProtocolError('ENHANCE_YOUR_CALM', `a request has more than ${MAX_BLOCK_BYTES / 1024} KiB of headers`);
    }
    this.unfinished = isLast ? undefined : block;
    return isLast ? this.decode(block.first, Buffer.concat(block.parts)) : undefined;
  }

  private decode({ streamId, flags }: Frame, bytes: Buffer): HeaderBlock {
    return { streamId, fields: this.decoder.decode(bytes), endsStream: (flags & FLAG.endStream) !== 0 };
  }
}
