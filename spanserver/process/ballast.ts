/** A file that holds the space which a store needs to open, for when something else has filled the disk to the brim. */
import { randomBytes } from 'node:crypto';
import { appendFile, rm, stat, statfs } from 'node:fs/promises';
import { join } from 'node:path';
import { BALLAST_FILE } from './store-files.js';

const MIB = 1024 * 1024;
/** Opening a store writes out its logs, which are at most two write buffers and never more than the store. */
const BALLAST_BYTES = { spare: 2 * MIB, most: 32 * MIB };

async function sizeOf(path: string): Promise<number> {
  return (await stat(path).catch(() => undefined))?.size ?? 0;
}

/** Grows it with the store, to no more than `limitBytes`. */
export async function growBallast(folder: string, storeBytes: number, limitBytes: number): Promise<void> {
  const path = join(folder, BALLAST_FILE);
  const wantedBytes = Math.min(storeBytes + BALLAST_BYTES.spare, BALLAST_BYTES.most, limitBytes);
  // Random, because some file systems compress.
  for (let bytes = await sizeOf(path); bytes + MIB <= wantedBytes; bytes += MIB)
    await appendFile(path, randomBytes(MIB));
}

export async function dropBallastIfNeeded(folder: string): Promise<void> {
  const path = join(folder, BALLAST_FILE);
  const { bavail, bsize } = await statfs(folder);
  if (bavail * bsize < (await sizeOf(path))) await rm(path);
}
