/** The checksum of RocksDB's own files. */
const TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0x82f63b78 : 0);
  return crc;
});

export const CRC32C_START = -1;

export function extend(crc: number, byte: number): number {
  return (TABLE[(crc ^ byte) & 0xff] as number) ^ (crc >>> 8);
}

/** The form in which RocksDB stores a CRC-32C. */
export function masked(crc: number): number {
  return (((~crc >>> 15) | (~crc << 17)) + 0xa282ead8) >>> 0;
}

export function storedChecksumOf(bytes: Uint8Array, start: number, end: number): number {
  let crc = CRC32C_START;
  for (let at = start; at < end; at++) crc = extend(crc, bytes[at] as number);
  return masked(crc);
}
