/** A server's RocksDB folder. */
import { mkdir, readdir } from 'node:fs/promises';
import { StatusError } from '../runtime/status.js';
import { RocksDbEngine, StoreLockedError } from '../storage/rocksdb-engine.js';

/** What a fresh volume or a file manager leaves in a folder that is otherwise empty. */
const LITTER = new Set(['lost+found', '.DS_Store', 'Thumbs.db', 'desktop.ini', '.gitkeep', '.gitignore']);
const ROCKSDB_FILE =
  /^(?:CURRENT|IDENTITY|LOCK|LOG(?:\.old\.\d+)?|(?:MANIFEST|OPTIONS)-[\d.a-z]+|\d+\.(?:log|sst|dbtmp))$/;

/** Makes the folder if it is missing, and lists what it holds. */
export async function claimFolder(folder: string): Promise<string[]> {
  try {
    await mkdir(folder, { recursive: true });
    return (await readdir(folder)).filter((name) => !LITTER.has(name));
  } catch (error) {
    throw unusableFolder(folder, error);
  }
}

export function unusableFolder(folder: string, error: unknown): StatusError {
  const { code, message } = error as NodeJS.ErrnoException;
  const cause = code === 'EEXIST' || code === 'ENOTDIR' ? 'it is not a folder' : message;
  return new StatusError('FAILED_PRECONDITION', `Cannot keep data in ${folder}: ${cause}. Choose another with --data.`);
}

export function foreignFolder(folder: string, stranger: string): StatusError {
  return new StatusError(
    'FAILED_PRECONDITION',
    `${folder} holds files that this command did not make, such as ${stranger}. Give --data an empty or new folder.`,
  );
}

/** Opens the store in `folder`, or makes one there if the folder is empty. */
export async function openEngine(folder: string): Promise<RocksDbEngine> {
  const names = await claimFolder(folder);
  if (!names.includes('CURRENT')) {
    const stranger = names.find((name) => !ROCKSDB_FILE.test(name));
    if (stranger !== undefined) throw foreignFolder(folder, stranger);
    // RocksDB would start an empty store here, and delete the tables of the old one.
    if (names.some((name) => /\.(?:sst|log)$/.test(name))) throw damagedStore(folder, 'its CURRENT file is missing');
  }
  return RocksDbEngine.open(folder).catch((error: Error) => {
    if (error instanceof StoreLockedError) {
      throw new StatusError('FAILED_PRECONDITION', `${error.message} Stop it, or choose another folder with --data.`);
    }
    throw error.message.includes('Corruption') ? damagedStore(folder, error.message) : unusableFolder(folder, error);
  });
}

function damagedStore(folder: string, cause: string): StatusError {
  return new StatusError(
    'DATA_LOSS',
    `The store in ${folder} is damaged: ${cause}. If the other servers are sound, move the folder away and this one starts afresh.`,
  );
}
