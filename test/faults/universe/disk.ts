import { mkdir, open, readdir, rm, stat, statfs, truncate, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Random } from '../../simulation/random.js';
import { tool } from './tools.js';

const MIB = 2 ** 20;
/** Room for a long run. It takes memory only as it is used. */
const DISK_MIB = 4096;
const BALLAST_MIB = 256;
/** Often enough to hit live data, and not only what has since been overwritten. */
const BYTES_PER_FLIP = 2048;

/** A file system that holds one store. */
export class Disk {
  readonly store: string;
  private readonly ballast: string;

  constructor(private readonly mountPoint: string) {
    this.store = join(mountPoint, 'store');
    this.ballast = join(mountPoint, 'ballast');
  }

  async mount() {
    await mkdir(this.mountPoint, { recursive: true });
    await tool('mount', '-t', 'tmpfs', '-o', `size=${DISK_MIB}m`, 'tmpfs', this.mountPoint);
  }

  async unmount() {
    await tool('umount', this.mountPoint);
  }

  async wipe() {
    await this.unmount();
    await this.mount();
  }

  /** Shrinks it, to save memory, and writes until the kernel refuses. */
  async fill() {
    const { blocks, bfree, bsize } = await statfs(this.mountPoint);
    await this.resize(Math.ceil(((blocks - bfree) * bsize) / MIB) + BALLAST_MIB);
    const refusal = await writeFile(this.ballast, Array(DISK_MIB).fill(Buffer.alloc(MIB))).catch((error) => error);
    if (refusal?.code !== 'ENOSPC') throw new Error(`${this.mountPoint} did not fill up.`, { cause: refusal });
  }

  async giveBack(mib: number) {
    await truncate(this.ballast, (await stat(this.ballast)).size - mib * MIB);
  }

  async free() {
    await rm(this.ballast);
    await this.resize(DISK_MIB);
  }

  /** The store's files of one kind that are big enough to damage. */
  async files(extension: string) {
    const paths = (await readdir(this.store))
      .filter((name) => name.endsWith(extension))
      .map((name) => join(this.store, name));
    const sizes = await Promise.all(
      paths.map((path) =>
        stat(path).then(
          ({ size }) => size,
          () => 0,
        ),
      ),
    );
    return paths.filter((_, i) => sizes[i] > 4 * BYTES_PER_FLIP);
  }

  private async resize(mib: number) {
    await tool('mount', '-o', `remount,size=${mib}m`, this.mountPoint);
  }
}

/** Inverts bytes all through a file, in place. Does nothing if the store has just deleted it. */
export async function flipBytes(path: string, random: Random) {
  const file = await open(path, 'r+').catch((error) => (error.code === 'ENOENT' ? undefined : Promise.reject(error)));
  if (!file) return;
  const bytes = await file.readFile();
  for (let at = random.below(BYTES_PER_FLIP); at < bytes.length; at += 1 + random.below(2 * BYTES_PER_FLIP)) {
    bytes[at] ^= 0xff;
  }
  await file.write(bytes, 0, bytes.length, 0);
  await file.close();
}
