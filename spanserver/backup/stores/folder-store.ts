import { randomUUID } from 'node:crypto';
import { mkdir, open, opendir, readFile, rename, rm, rmdir, stat, writeFile } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { StatusError } from '../../runtime/status.js';
import { type BackupStore, type Entry, fileTooLarge } from './store.js';

const isMissing = (error: unknown): boolean => (error as NodeJS.ErrnoException).code === 'ENOENT';

/** Backups in a folder of this machine. Only their owner can read them. */
export class FolderStore implements BackupStore {
  private readonly root: string;

  constructor(root: string) {
    this.root = resolve(root);
  }

  locate(path: string): string {
    return join(this.root, path);
  }

  async write(path: string, bytes: Uint8Array): Promise<void> {
    const file = this.locate(path);
    const unfinished = `${file}.${randomUUID()}.part`;
    try {
      const firstMade = await mkdir(dirname(file), { recursive: true, mode: 0o700 });
      await writeFile(unfinished, bytes, { mode: 0o600, flush: true });
      await rename(unfinished, file);
      await syncFolders(dirname(file), dirname(firstMade ?? file));
    } catch (error) {
      await rm(unfinished, { force: true }).catch(() => {});
      throw failure('write', file, error);
    }
  }

  async read(path: string, maxBytes: number): Promise<Buffer | undefined> {
    const file = this.locate(path);
    try {
      if ((await stat(file)).size <= maxBytes) return await readFile(file);
    } catch (error) {
      if (isMissing(error)) return undefined;
      throw failure('read', file, error);
    }
    throw fileTooLarge(file);
  }

  async *list(folder: string): AsyncGenerator<Entry> {
    try {
      for await (const entry of await opendir(this.locate(folder))) {
        yield { name: entry.name, isFolder: entry.isDirectory() };
      }
    } catch (error) {
      if (!isMissing(error)) throw failure('list', this.locate(folder), error);
    }
  }

  async remove(path: string): Promise<void> {
    const file = this.locate(path);
    await rm(file, { force: true }).catch((error: unknown) => {
      throw failure('remove', file, error);
    });
    // It fails while the folder has other files.
    await rmdir(dirname(file)).catch(() => {});
  }
}

/** A new name is durable only once its folder is, and so on up to a folder that was there before. */
async function syncFolders(innermost: string, outermost: string): Promise<void> {
  const handle = await open(innermost);
  await handle.sync().finally(() => handle.close());
  if (innermost !== outermost) await syncFolders(dirname(innermost), outermost);
}

function failure(verb: string, path: string, error: unknown): StatusError {
  const { code, message } = error as NodeJS.ErrnoException;
  const status = code === 'ENOSPC' || code === 'EDQUOT' ? 'RESOURCE_EXHAUSTED' : 'FAILED_PRECONDITION';
  return new StatusError(status, `Cannot ${verb} ${path} (${message.split(',')[0]}).`);
}
