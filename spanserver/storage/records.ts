import { Packr } from 'msgpackr';

/** Plain MessagePack, readable by any implementation, for everything that is stored. */
const packr = new Packr({ useRecords: false, mapsAsObjects: true });

export function encodeRecord(record: unknown): Uint8Array {
  // The encoder hands out views of one large buffer, all of which a long-lived record would keep alive.
  return Buffer.from(packr.pack(record));
}

/** Without the copy, for bytes that go straight to the store. */
export function encodeShortLived(record: unknown): Uint8Array {
  return packr.pack(record);
}

/** The caller vouches for the type: checksums and the store's format version stand behind it. */
export function decodeRecord<T>(bytes: Uint8Array): T {
  return packr.unpack(bytes) as T;
}
