/**
 * What a store's folder remembers of damage. A file marks the store as damaged until it is set aside, which moves its
 * files into a subfolder: the folder itself may be a mount point.
 */
import { rmSync, writeFileSync } from 'node:fs';
import { mkdir, readdir, readFile, rename, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { BALLAST_FILE, DAMAGED_FILE, isSetAside, isStoreFile, SET_ASIDE_PREFIX } from './store-files.js';

/** Synchronous, so that nothing more is served between finding the damage and exiting. */
export function markDamaged(folder: string, cause: string): void {
  rmSync(join(folder, BALLAST_FILE), { force: true });
  writeFileSync(join(folder, DAMAGED_FILE), `${cause}\n`, { flush: true });
}

export async function markedDamage(folder: string): Promise<string | undefined> {
  return (await readFile(join(folder, DAMAGED_FILE), 'utf8').catch(() => undefined))?.trim();
}

/**
 * Returns where the files went. It takes the place of any store that was set aside before. The mark names the subfolder
 * by its time and goes last, so that after a crash the next start finishes the job.
 */
export async function setAside(folder: string): Promise<string> {
  const { mtime } = await stat(join(folder, DAMAGED_FILE));
  const subfolder = SET_ASIDE_PREFIX + mtime.toISOString().replace(/[-:.]/g, '');
  const names = await readdir(folder);
  for (const earlier of names.filter((name) => isSetAside(name) && name !== subfolder)) {
    await rm(join(folder, earlier), { recursive: true });
  }
  await mkdir(join(folder, subfolder), { recursive: true });
  for (const name of [...names.filter(isStoreFile), DAMAGED_FILE]) {
    await rename(join(folder, name), join(folder, subfolder, name));
  }
  return join(folder, subfolder);
}
