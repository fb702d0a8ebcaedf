/**
 * Checks RocksDB's write-ahead logs and manifests, which share a format: blocks of 32 KiB, filled with records of a
 * checksum, a length, a type and data. Left to itself RocksDB steps over a bad record and applies the later ones, so a
 * voter would forget what it had promised or accepted.
 */
import { CRC32C_START, extend, masked, storedChecksumOf } from './crc32c.js';

const BLOCK_BYTES = 32 * 1024;
const LENGTH_OFFSET = 4;
const TYPE_OFFSET = 6;
const HEADER_BYTES = 7;
const SECTOR_BYTES = 512;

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
  return storedChecksumOf(log, start + TYPE_OFFSET, end) === log.readUInt32LE(start);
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
