/** Header compression (RFC 7541). Requests may use all of it. Answers use none that would need state. */
import { ProtocolError } from './frames.js';
import { decodeHuffman } from './huffman.js';

export type Field = readonly [name: string, value: string];

/** Of one request's headers, once they are decoded. */
export const MAX_HEADERS_BYTES = 64 * 1024;
/** Starts a block, to say that the sender's table is empty and will stay so. */
export const NO_TABLE = Buffer.of(0x20);

const MAX_TABLE_BYTES = 4096;
const FIELD_OVERHEAD_BYTES = 32;
const MAX_INTEGER_SHIFT = 21;

/** The first byte of a field has its kind in the high bits, and the start of a number in the others. */
const INDEXED = 0x80;
const TO_BE_INDEXED = 0x40;
const TABLE_SIZE = 0x20;
const NOT_INDEXED_MASK = 0x0f;
const HUFFMAN = 0x80;
const MORE = 0x80;

const STATIC_TABLE: readonly Field[] = `
  :authority :method=GET :method=POST :path=/ :path=/index.html :scheme=http :scheme=https :status=200 :status=204
  :status=206 :status=304 :status=400 :status=404 :status=500 accept-charset accept-encoding=gzip,+deflate
  accept-language accept-ranges accept access-control-allow-origin age allow authorization cache-control
  content-disposition content-encoding content-language content-length content-location content-range content-type
  cookie date etag expect expires from host if-match if-modified-since if-none-match if-range if-unmodified-since
  last-modified link location max-forwards proxy-authenticate proxy-authorization range referer refresh retry-after
  server set-cookie strict-transport-security transfer-encoding user-agent vary via www-authenticate`
  .trim()
  .split(/\s+/)
  .flatMap((field) => [...new URLSearchParams(field)]);

export const sizeOf = (field: Field): number => field[0].length + field[1].length + FIELD_OVERHEAD_BYTES;

const broken = (message: string): ProtocolError => new ProtocolError('COMPRESSION_ERROR', message);

/** One for each connection. It must see every block, in order, even those of requests that are refused. */
export class HeaderDecoder {
  /** Newest first. */
  private readonly table: Field[] = [];
  private tableBytes = 0;
  private maxTableBytes = MAX_TABLE_BYTES;

  /**
   * Undefined if the fields come to more than `MAX_HEADERS_BYTES`.
   * @throws ProtocolError
   */
  decode(bytes: Buffer): Field[] | undefined {
    const block = new BlockReader(bytes);
    while (block.next >> 5 === TABLE_SIZE >> 5) this.resize(block.integer(TABLE_SIZE - 1));
    const fields: Field[] = [];
    let listBytes = 0;
    while (block.hasMore) {
      const field = this.readField(block);
      listBytes += sizeOf(field);
      if (listBytes <= MAX_HEADERS_BYTES) fields.push(field);
    }
    return listBytes <= MAX_HEADERS_BYTES ? fields : undefined;
  }

  private readField(block: BlockReader): Field {
    const kind = block.next;
    if (kind >= INDEXED) return this.fieldAt(block.integer(INDEXED - 1));
    const isKept = kind >= TO_BE_INDEXED;
    if (!isKept && kind >= TABLE_SIZE) throw broken("the table's size changes after a header");
    const nameIndex = block.integer(isKept ? TO_BE_INDEXED - 1 : NOT_INDEXED_MASK);
    const field: Field = [nameIndex === 0 ? block.text() : this.fieldAt(nameIndex)[0], block.text()];
    if (isKept) {
      this.table.unshift(field);
      this.tableBytes += sizeOf(field);
      this.evict();
    }
    return field;
  }

  private fieldAt(index: number): Field {
    const field = index > STATIC_TABLE.length ? this.table[index - STATIC_TABLE.length - 1] : STATIC_TABLE[index - 1];
    if (!field) throw broken(`no header has the index ${index}`);
    return field;
  }

  private resize(bytes: number): void {
    if (bytes > MAX_TABLE_BYTES) throw broken(`the table of headers is larger than ${MAX_TABLE_BYTES} bytes`);
    this.maxTableBytes = bytes;
    this.evict();
  }

  private evict(): void {
    while (this.tableBytes > this.maxTableBytes) this.tableBytes -= sizeOf(this.table.pop() as Field);
  }
}

class BlockReader {
  private at = 0;

  constructor(private readonly bytes: Buffer) {}

  get hasMore(): boolean {
    return this.at < this.bytes.length;
  }

  get next(): number {
    return this.hasMore ? (this.bytes[this.at] as number) : 0;
  }

  /** `mask` has the bits of the first byte that belong to the number. If all are set, more bytes follow. */
  integer(mask: number): number {
    let value = this.byte() & mask;
    if (value < mask) return value;
    for (let shift = 0; shift <= MAX_INTEGER_SHIFT; shift += 7) {
      const byte = this.byte();
      value += (byte % MORE) << shift;
      if (byte < MORE) return value;
    }
    throw broken('a number in the headers is too large');
  }

  text(): string {
    const isCoded = this.next >= HUFFMAN;
    const size = this.integer(HUFFMAN - 1);
    const start = this.take(size);
    return isCoded ? decodeHuffman(this.bytes.subarray(start, this.at)) : this.bytes.toString('latin1', start, this.at);
  }

  private byte(): number {
    return this.bytes[this.take(1)] as number;
  }

  /** Returns where the bytes start. */
  private take(count: number): number {
    if (this.at + count > this.bytes.length) throw broken('the headers are cut short');
    this.at += count;
    return this.at - count;
  }
}

/** Names and values must be printable ASCII. */
export function encodeHeaders(fields: readonly Field[]): Buffer {
  const newName = Buffer.of(0);
  return Buffer.concat(fields.flatMap(([name, value]) => [newName, ...encodeText(name), ...encodeText(value)]));
}

function encodeText(text: string): Buffer[] {
  const mask = HUFFMAN - 1;
  const length = [Math.min(text.length, mask)];
  if (text.length >= mask) {
    let rest = text.length - mask;
    for (; rest >= MORE; rest >>= 7) length.push(MORE + (rest % MORE));
    length.push(rest);
  }
  return [Buffer.from(length), Buffer.from(text, 'latin1')];
}
