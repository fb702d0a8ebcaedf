/**
 * The binding turns off RocksDB's block checksums for iterators, and has no option for it. A damaged key could then end
 * a scan early, hide a row or bring back an old one, which no checksum on the rows that do come out can show, and the
 * block would enter the cache that gets trust. So the flag is set in the iterator's memory, before its first read.
 *
 * The layouts are those of the one release of the binding that package.json names. Nothing is written unless a probe
 * has found its own options at these offsets.
 */
import { inspect } from 'node:util';
import koffi from 'koffi';

/** The start of `Iterator` in the binding's binding.cc. */
const ITERATOR = koffi.struct({
  database: 'void *',
  id: 'uint32_t',
  reverseKeysValues: koffi.array('bool', 3),
  limit: 'int',
  bounds: koffi.array('void *', 4),
  asBuffers: koffi.array('bool', 2),
  highWaterMark: 'uint32_t',
  iterator: 'void *',
  count: 'int',
  state: koffi.array('bool', 4),
  readOptions: 'void *',
});

/** The start of `rocksdb::ReadOptions`. */
const READ_OPTIONS = koffi.struct({
  snapshot: 'void *',
  bounds: koffi.array('void *', 2),
  readaheadSize: 'size_t',
  maxSkippableKeys: 'uint64_t',
  readTier: 'int',
  verifyChecksums: 'bool',
  fillCache: 'bool',
});

const POINTER = koffi.pointer('void');
const READ_OPTIONS_OFFSET = koffi.offsetof(ITERATOR, 'readOptions');
const VERIFY_OFFSET = koffi.offsetof(READ_OPTIONS, 'verifyChecksums');

export const PROBE_OPTIONS = { limit: 0x5eed1e55, highWaterMark: 0x7ab1e7ed, fillCache: true };

/** The binding's handle of one iterator. */
type Handle = object;

export type VerificationSwitch = (unreadIterator: Handle) => void;

/** A handle has the iterator's address or, in later releases of Node, that of a box whose second field is. */
const LOCATORS: readonly ((address: bigint) => bigint)[] = [
  (address) => address,
  (box) => koffi.decode(box, koffi.sizeof(POINTER), POINTER),
];

/** `probe` is an iterator made with `PROBE_OPTIONS`. Undefined if this build is laid out in some other way. */
export function findVerificationSwitch(probe: Handle): VerificationSwitch | undefined {
  const address = addressIn(probe);
  const locate = address ? LOCATORS.find((candidate) => isProbe(candidate(address))) : undefined;
  if (!locate) return undefined;
  return (handle) => {
    const readOptions = koffi.decode(locate(addressIn(handle)), READ_OPTIONS_OFFSET, POINTER);
    koffi.encode(readOptions, VERIFY_OFFSET, 'bool', true);
  };
}

function addressIn(handle: Handle): bigint {
  return BigInt(`0x${/^\[External: ([\da-f]+)\]$/.exec(inspect(handle, { colors: false }))?.[1] ?? 0}`);
}

function isProbe(address: bigint): boolean {
  const { limit, highWaterMark, readOptions } = koffi.decode(address, ITERATOR);
  if (limit !== PROBE_OPTIONS.limit || highWaterMark !== PROBE_OPTIONS.highWaterMark) return false;
  const { verifyChecksums, fillCache } = koffi.decode(readOptions, READ_OPTIONS);
  return !verifyChecksums && fillCache;
}
