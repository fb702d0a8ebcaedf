import { createHash } from 'node:crypto';
import { fingerprint64 } from 'farmhash-modern';
import { asBuffer } from '../../schema/values/bytes.js';
import { bytes, type FunctionTable, int64, overload, type ScalarOverload, type Slot, string } from './signature.js';

function hash<R>(result: Slot<R>, digest: (input: Buffer) => R): ScalarOverload[] {
  return [
    overload([string], result, (text) => digest(Buffer.from(text))),
    overload([bytes], result, (value) => digest(asBuffer(value))),
  ];
}

function cryptographic(algorithm: string): ScalarOverload[] {
  return hash(bytes, (input) => createHash(algorithm).update(input).digest());
}

export const HASH_FUNCTIONS: FunctionTable = {
  FARM_FINGERPRINT: hash(int64, (input) => BigInt.asIntN(64, fingerprint64(input))),
  MD5: cryptographic('md5'),
  SHA1: cryptographic('sha1'),
  SHA256: cryptographic('sha256'),
  SHA512: cryptographic('sha512'),
};
