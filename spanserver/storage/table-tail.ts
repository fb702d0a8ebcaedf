/**
 * Checks the end of one of RocksDB's table files: the properties, the list of blocks that leads to them, and the footer.
 * RocksDB has no checksum for the footer, and parses the properties even when theirs is wrong. Damage there makes it
 * abort the process, at every start, or misread the table's index. It verifies all the other blocks itself.
 */
import { storedChecksumOf } from './crc32c.js';

/** Several times what the three parts take. */
export const TAIL_BYTES = 16 * 1024;

const FOOTER_BYTES = 53;
const MAGIC = 0x88e241b785f4cff7n;
const MAGIC_BYTES = 8;
const VERSION_BYTES = 4;
const TABLE_VERSION = 4;
const CHECKSUM_IS_CRC32C = 1;
/** Each block is followed by a byte that names its compression, and a checksum of both. */
const TRAILER_BYTES = 5;
/** How the list names the properties, less the "rocksdb." that it may share with the name before. */
const PROPERTIES_NAME = 'properties';

interface Block {
  readonly offset: number;
  readonly size: number;
}

/**
 * `tail` is the last bytes of a file of `fileBytes`. A file without a footer passes: a crash leaves such files, and
 * RocksDB reports one that it needs.
 */
export function findDamagedPart(tail: Buffer, fileBytes: number): string | undefined {
  if (tail.length < FOOTER_BYTES || tail.readBigUInt64LE(tail.length - MAGIC_BYTES) !== MAGIC) return undefined;
  const tailStart = fileBytes - tail.length;
  const isWhole = ({ offset, size }: Block): boolean => isWholeBlock(tail, offset - tailStart, size);

  const footer = tail.subarray(-FOOTER_BYTES, -MAGIC_BYTES);
  const [list, index] = blocksNamedIn(footer.subarray(1));
  const version = footer.readUInt32LE(footer.length - VERSION_BYTES);
  if (footer[0] !== CHECKSUM_IS_CRC32C || version !== TABLE_VERSION) return 'footer';
  if (!list || !index || index.offset + index.size > list.offset) return 'footer';
  if (!isWhole(list)) return 'list of blocks';

  const nameStart = tail.indexOf(PROPERTIES_NAME, list.offset - tailStart, 'latin1');
  const [properties] = blocksNamedIn(tail.subarray(nameStart + PROPERTIES_NAME.length));
  return properties && isWhole(properties) ? undefined : 'block of properties';
}

function isWholeBlock(bytes: Buffer, start: number, size: number): boolean {
  if (start < 0 || start + size + TRAILER_BYTES > bytes.length) return false;
  return storedChecksumOf(bytes, start, start + size + 1) === bytes.readUInt32LE(start + size + 1);
}

/** A block is named by two varints. */
function* blocksNamedIn(bytes: Buffer): Generator<Block> {
  let offset: number | undefined;
  let [value, scale] = [0, 1];
  for (const byte of bytes) {
    value += (byte & 0x7f) * scale;
    scale *= 0x80;
    if (byte & 0x80) continue;
    if (offset !== undefined) yield { offset, size: value };
    offset = offset === undefined ? value : undefined;
    [value, scale] = [0, 1];
  }
}
