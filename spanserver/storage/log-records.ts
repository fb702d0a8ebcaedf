/**
 * Checks RocksDB's write-ahead logs and manifests, which share a format: blocks of 32 KiB, filled with records of a
 * checksum, a length, a type and data. Left to itself RocksDB steps over a bad record and applies the later ones, so a
 * voter would forget what it had promised or accepted.
 */
const BLOCK_BYTES = 32 * 1024;
const LENGTH_OFFSET = 4;
const TYPE_OFFSET = 6;
const HEADER_BYTES = 7;
const SECTOR_BYTES = 512;

const CRC32C_TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0x82f63b78 : 0);
  return crc;
});
const CRC32C_START = -1;

/** The offset of the first bad record, unless that is only the unfinished write that a crash leaves at the end. */
export function findDamagedRecord(log: Buffer): number | undefined {
  for (let start = 0; start + HEADER_BYTES <= log.length; ) {
    const blockEnd = start - (start % BLOCK_BYTES) + BLOCK_BYTES;
    if (start + HEADER_BYTES > blockEnd) {
      start = blockEnd;
      continue;
    }
    const end = start + HEADER_BYTES + log.readUInt16LE(start + LENGTH_OFFSET);
    if (end > blockEnd) return start;
    if (end > log.length) return isWholeWithAnotherLength(log, start) ? start : undefined;
    if (!isWhole(log, start, end)) return endsUnwritten(log, start, end) ? undefined : start;
    start = end;
  }
  return undefined;
}

function isWhole(log: Buffer, start: number, end: number): boolean {
  let crc = CRC32C_START;
  for (let at = start + TYPE_OFFSET; at < end; at++) crc = extend(crc, log[at] as number);
  return masked(crc) === log.readUInt32LE(start);
}

/** A record that seems to be cut short may instead have a damaged length. */
function isWholeWithAnotherLength(log: Buffer, start: number): boolean {
  const stored = log.readUInt32LE(start);
  let crc = CRC32C_START;
  for (const byte of log.subarray(start + TYPE_OFFSET)) {
    crc = extend(crc, byte);
    if (masked(crc) === stored) return true;
  }
  return false;
}

/** After a power cut a file can be longer than what reached the disk, and the sectors that did not read as zeros. */
function endsUnwritten(log: Buffer, start: number, end: number): boolean {
  const lastSector = end - 1 - ((end - 1) % SECTOR_BYTES);
  return log.subarray(Math.max(start, lastSector)).every((byte) => byte === 0);
}

function extend(crc: number, byte: number): number {
  return (CRC32C_TABLE[(crc ^ byte) & 0xff] as number) ^ (crc >>> 8);
}

/** The form in which RocksDB stores a CRC-32C. */
function masked(crc: number): number {
  return (((~crc >>> 15) | (~crc << 17)) + 0xa282ead8) >>> 0;
}
