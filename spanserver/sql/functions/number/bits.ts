/** Bitwise operators and functions, on INT64 and on BYTES. */
import { outOfRange } from '../../../schema/values/errors.js';
import { bool, bytes, type FunctionTable, int64, overload, type ScalarOverload } from '../signature.js';

const INT64_BITS = 64;

function bitwise(onIntegers: (a: bigint, b: bigint) => bigint, onBytes: (a: number, b: number) => number) {
  return [
    overload([int64, int64], int64, onIntegers),
    overload([bytes, bytes], bytes, (a, b) => {
      if (a.length !== b.length) {
        throw outOfRange(`Bitwise operators need BYTES of equal length, not ${a.length} and ${b.length}`);
      }
      return a.map((byte, i) => onBytes(byte, b[i] as number));
    }),
  ];
}

/** A negative count shifts to the right. */
function shiftBytesLeft(value: Uint8Array, bitCount: number): Uint8Array {
  const byteCount = Math.floor(bitCount / 8);
  const remainder = bitCount - byteCount * 8;
  return value.map((_, i) => (((value[i + byteCount] ?? 0) << 8) | (value[i + byteCount + 1] ?? 0)) >> (8 - remainder));
}

/** Zeros are shifted in from either side. */
function shift(direction: 1 | -1): ScalarOverload[] {
  const leftward = (count: bigint, width: number): number => {
    if (count < 0n) throw outOfRange('Bitwise shift by a negative offset');
    return direction * Math.min(Number(count), width);
  };
  return [
    overload([int64, int64], int64, (value, count) =>
      BigInt.asIntN(INT64_BITS, BigInt.asUintN(INT64_BITS, value) << BigInt(leftward(count, INT64_BITS))),
    ),
    overload([bytes, int64], bytes, (value, count) => shiftBytesLeft(value, leftward(count, value.length * 8))),
  ];
}

function bitsOf(value: bigint, width: number): string[] {
  return [...BigInt.asUintN(width, value).toString(2).padStart(width, '0')];
}

function countOnes(byte: number): number {
  return byte === 0 ? 0 : 1 + countOnes(byte & (byte - 1));
}

function reverseBits(value: bigint, preserveSign: boolean): bigint {
  const bits = bitsOf(value, INT64_BITS);
  const sign = preserveSign ? bits.shift() : '';
  return BigInt.asIntN(INT64_BITS, BigInt(`0b${sign}${bits.reverse().join('')}`));
}

export const BIT_OPERATORS = {
  '&': bitwise(
    (a, b) => a & b,
    (a, b) => a & b,
  ),
  '|': bitwise(
    (a, b) => a | b,
    (a, b) => a | b,
  ),
  '^': bitwise(
    (a, b) => a ^ b,
    (a, b) => a ^ b,
  ),
  '~': [overload([int64], int64, (x) => ~x), overload([bytes], bytes, (x) => x.map((byte) => ~byte))],
  '<<': shift(1),
  '>>': shift(-1),
} satisfies FunctionTable;

export const BIT_FUNCTIONS: FunctionTable = {
  BIT_COUNT: [
    overload([int64], int64, (x) => BigInt(bitsOf(x, INT64_BITS).filter((bit) => bit === '1').length)),
    overload([bytes], int64, (x) => BigInt(x.reduce((count, byte) => count + countOnes(byte), 0))),
  ],
  BIT_REVERSE: [overload([int64, bool], int64, reverseBits)],
};
