/** The Huffman code of header text (RFC 7541, appendix B). It is canonical, so its lengths define it. */
import { ProtocolError } from './frames.js';

/** In bits, for each byte. */
const CODE_LENGTHS = [
  13, 23, 28, 28, 28, 28, 28, 28, 28, 24, 30, 28, 28, 30, 28, 28, 28, 28, 28, 28, 28, 28, 30, 28, 28, 28, 28, 28, 28,
  28, 28, 28, 6, 10, 10, 12, 13, 6, 8, 11, 10, 10, 8, 11, 8, 6, 6, 6, 5, 5, 5, 6, 6, 6, 6, 6, 6, 6, 7, 8, 15, 6, 12, 10,
  13, 6, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 8, 7, 8, 13, 19, 13, 14, 6, 15, 5, 6, 5, 6,
  5, 6, 6, 6, 5, 7, 7, 6, 6, 6, 5, 6, 7, 6, 5, 5, 6, 7, 7, 7, 7, 7, 15, 11, 14, 13, 28, 20, 22, 20, 20, 22, 22, 22, 23,
  22, 23, 23, 23, 23, 23, 24, 23, 24, 24, 22, 23, 24, 23, 23, 23, 23, 21, 22, 23, 22, 23, 23, 24, 22, 21, 20, 22, 22,
  23, 23, 21, 23, 22, 22, 24, 21, 22, 23, 23, 21, 21, 22, 21, 23, 22, 23, 23, 20, 22, 22, 22, 23, 22, 22, 23, 26, 26,
  20, 19, 22, 23, 22, 25, 26, 26, 26, 27, 27, 26, 24, 25, 19, 21, 26, 27, 27, 26, 27, 24, 21, 21, 26, 26, 28, 27, 27,
  27, 20, 24, 20, 21, 22, 21, 21, 23, 22, 22, 25, 25, 24, 24, 26, 23, 26, 27, 26, 26, 27, 27, 27, 27, 27, 28, 27, 27,
  27, 27, 27, 26,
];
const LONGEST_CODE = 30;
const MAX_PADDING_BITS = 7;

/** For each length, the bytes that have codes of that length. Those codes are consecutive numbers. */
const BYTES_BY_LENGTH = Array.from({ length: LONGEST_CODE + 1 }, (_, length) =>
  Uint8Array.from(CODE_LENGTHS.flatMap((own, byte) => (own === length ? byte : []))),
);

export function decodeHuffman(coded: Uint8Array): string {
  // The shortest code has five bits.
  const text = Buffer.allocUnsafe(2 * coded.length);
  let size = 0;
  let length = 0;
  /** The bits read so far, less the first code of that length. */
  let rank = 0;
  let onlyOnes = 1;
  for (const byte of coded) {
    for (let shift = 7; shift >= 0; shift--) {
      const bit = (byte >> shift) & 1;
      const candidates = BYTES_BY_LENGTH[++length];
      if (!candidates) throw new ProtocolError('COMPRESSION_ERROR', 'a header has a code that stands for no byte');
      rank = 2 * rank + bit;
      onlyOnes &= bit;
      if (rank >= candidates.length) {
        rank -= candidates.length;
        continue;
      }
      text[size++] = candidates[rank] as number;
      length = 0;
      rank = 0;
      onlyOnes = 1;
    }
  }
  if (length > MAX_PADDING_BITS || !onlyOnes) throw new ProtocolError('COMPRESSION_ERROR', 'a header has bad padding');
  return text.toString('latin1', 0, size);
}
