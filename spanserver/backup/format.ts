/**
 * A backup is a folder of numbered chunks and a manifest, which is written last. docs/backup.md has the bytes.
 *
 * A chunk's digest covers its rows and the digest before it, and the first one starts from the backup's id. So a chunk
 * fits in one place of one backup, and a manifest of fixed size vouches for all of them by naming the last digest.
 */
import { createHash } from 'node:crypto';
import { promisify } from 'node:util';
import { constants, gunzip, gzip } from 'node:zlib';
import { z } from 'zod';
import { timestampOf } from '../../timemaster/timestamp.js';
import { StatusError } from '../runtime/status.js';
import type { StoredRow } from '../storage/write.js';
import { MAX_COMMIT_BYTES } from '../transaction/write-buffer.js';

const FORMAT = 1;
const DIGEST_BYTES = 32;
const LENGTH_BYTES = 4;

/** A chunk ends with the row that takes it to this size. */
export const CHUNK_BYTES = 2 * 1024 * 1024;
/** Room for that last row to be as large as a commit. It is the limit of a manifest too. */
export const MAX_FILE_BYTES = MAX_COMMIT_BYTES + 2 * CHUNK_BYTES;

export const MANIFEST_FILE = 'manifest.json';
export const chunkFile = (index: number): string => `chunk-${String(index).padStart(8, '0')}`;

const count = z.int().nonnegative();
export const timestampSchema = count.transform(timestampOf);

const headerSchema = z.object({
  id: z.string().regex(/^[a-z\d]{1,64}$/),
  universe: z.string(),
  database: z.string(),
  versionTimeMicros: timestampSchema,
  /** The catalog's descriptor, which carries a format of its own. */
  schema: z.record(z.string(), z.unknown()),
});

/** Sums over a backup's first `chunks` chunks. */
export const totalsSchema = z.object({
  chunks: count,
  digest: z.string().regex(/^[\da-f]{64}$/),
  rows: count,
  storedBytes: count,
});

export const manifestSchema = headerSchema.extend(totalsSchema.shape);

export type Header = Readonly<z.infer<typeof headerSchema>>;
export type Totals = Readonly<z.infer<typeof totalsSchema>>;
export type Manifest = Header & Totals;

export function damaged(fault: string): StatusError {
  return new StatusError('DATA_LOSS', `The backup is damaged: ${fault}.`);
}

function sha256(...parts: (string | Uint8Array)[]): string {
  return parts.reduce((hash, part) => hash.update(part), createHash('sha256')).digest('hex');
}

export function emptyTotals(backupId: string): Totals {
  return { chunks: 0, digest: sha256(backupId), rows: 0, storedBytes: 0 };
}

export function encodeManifest(backup: Manifest): Uint8Array {
  return Buffer.from(`${JSON.stringify({ format: FORMAT, checksum: sha256(JSON.stringify(backup)), backup })}\n`);
}

const envelopeSchema = z.looseObject({ format: z.int().positive() });

export function decodeManifest(bytes: Buffer): Manifest {
  const { format, checksum, backup = null } = parseEnvelope(bytes);
  if (format > FORMAT) {
    throw new StatusError(
      'FAILED_PRECONDITION',
      `The backup has format ${format}, and this release reads up to format ${FORMAT}. Use a newer Truespan.`,
    );
  }
  const { data } = manifestSchema.safeParse(backup);
  if (!data || checksum !== sha256(JSON.stringify(backup))) throw damaged(`${MANIFEST_FILE} fails its checksum`);
  return data;
}

function parseEnvelope(bytes: Buffer): z.infer<typeof envelopeSchema> {
  try {
    return envelopeSchema.parse(JSON.parse(bytes.toString()));
  } catch {
    throw damaged(`${MANIFEST_FILE} is cut off, or is no manifest`);
  }
}

/** A chunk, and the totals that include it. Keys lack their database's id. */
export interface Chunk {
  readonly bytes: Buffer;
  readonly rows: readonly StoredRow[];
  readonly totals: Totals;
}

export async function sealChunk(before: Totals, rows: readonly StoredRow[]): Promise<Chunk> {
  const packed = packRows(rows);
  const digest = sha256(before.digest, packed);
  const compressed = await promisify(gzip)(packed, { level: constants.Z_BEST_SPEED });
  return chunkAfter(before, Buffer.concat([Buffer.from(digest, 'hex'), compressed]), rows);
}

/** Throws DATA_LOSS unless `bytes` are exactly the chunk that follows `before`. */
export async function openChunk(before: Totals, bytes: Buffer): Promise<Chunk> {
  const file = chunkFile(before.chunks);
  const packed = await promisify(gunzip)(bytes.subarray(DIGEST_BYTES), { maxOutputLength: MAX_FILE_BYTES }).catch(
    () => {
      throw damaged(`${file} is cut off or altered`);
    },
  );
  if (digestIn(bytes) !== sha256(before.digest, packed)) {
    throw damaged(`${file} is altered, out of order or from another backup`);
  }
  return chunkAfter(before, bytes, unpackRows(packed, file));
}

export function digestIn(chunk: Buffer): string {
  return chunk.toString('hex', 0, DIGEST_BYTES);
}

function chunkAfter(before: Totals, bytes: Buffer, rows: readonly StoredRow[]): Chunk {
  const totals = {
    chunks: before.chunks + 1,
    digest: digestIn(bytes),
    rows: before.rows + rows.length,
    storedBytes: before.storedBytes + bytes.length,
  };
  return { bytes, rows, totals };
}

export function packedBytes({ key, value }: StoredRow): number {
  return 2 * LENGTH_BYTES + key.length + value.length;
}

function packRows(rows: readonly StoredRow[]): Buffer {
  const packed = Buffer.alloc(rows.reduce((sum, row) => sum + packedBytes(row), 0));
  let offset = 0;
  for (const { key, value } of rows) {
    offset = packed.writeUInt32BE(key.length, offset);
    offset += packed.write(key, offset, 'latin1');
    offset = packed.writeUInt32BE(value.length, offset);
    packed.set(value, offset);
    offset += value.length;
  }
  return packed;
}

function unpackRows(packed: Buffer, file: string): StoredRow[] {
  let offset = 0;
  const take = (length: number): Buffer => {
    if (offset + length > packed.length) throw damaged(`${file} ends inside a row`);
    offset += length;
    return packed.subarray(offset - length, offset);
  };
  const field = (): Buffer => take(take(LENGTH_BYTES).readUInt32BE());
  const rows: StoredRow[] = [];
  while (offset < packed.length) rows.push({ key: field().toString('latin1'), value: field() });
  return rows;
}
