/** A server's RocksDB folder. */
import { mkdir, open, readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { StatusError } from '../runtime/status.js';
import { DamageError } from '../storage/engine.js';
import { findDamagedRecord } from '../storage/log-records.js';
import { isDiskFull, RocksDbEngine, StoreLockedError } from '../storage/rocksdb-engine.js';
import { findDamagedPart, TAIL_BYTES } from '../storage/table-tail.js';
import { dropBallastIfNeeded } from './ballast.js';
import { isOurs, isRecordLog, isTable, PROGRESS_FILE } from './store-files.js';

/** What a fresh volume or a file manager leaves in a folder that is otherwise empty. */
const LITTER = new Set(['lost+found', '.DS_Store', 'Thumbs.db', 'desktop.ini', '.gitkeep', '.gitignore']);

export class DamagedStoreError extends StatusError {
  constructor(
    folder: string,
    readonly damage: string,
  ) {
    super('DATA_LOSS', `The store in ${folder} is damaged. ${damage}`);
  }
}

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

/** RocksDB steps over a bad record, and then deletes the log. */
async function requireWholeLogs(folder: string, names: readonly string[]): Promise<void> {
  for (const name of names.filter(isRecordLog)) {
    // Whatever keeps a file from being read, RocksDB will meet and report.
    const log = await readFile(join(folder, name)).catch(() => undefined);
    const offset = log && findDamagedRecord(log);
    if (offset !== undefined) throw new DamagedStoreError(folder, `${name} has a bad record at byte ${offset}.`);
  }
}

async function requireWholeTables(folder: string, names: readonly string[]): Promise<void> {
  for (const name of names.filter(isTable)) {
    const part = await findDamageInTable(join(folder, name)).catch(() => undefined);
    if (part !== undefined) throw new DamagedStoreError(folder, `${name} has a bad ${part}.`);
  }
}

async function findDamageInTable(path: string): Promise<string | undefined> {
  const file = await open(path);
  try {
    const { size } = await file.stat();
    const tail = Buffer.alloc(Math.min(size, TAIL_BYTES));
    await file.read(tail, 0, tail.length, size - tail.length);
    return findDamagedPart(tail, size);
  } finally {
    await file.close();
  }
}

/** Opens the store in `folder`, or makes one there if the folder is empty. A salvage skips our own checks. */
export async function openEngine(folder: string, { salvaging = false } = {}): Promise<RocksDbEngine> {
  const names = await claimFolder(folder);
  if (!names.includes('CURRENT')) {
    const stranger = names.find((name) => !isOurs(name));
    if (stranger !== undefined) throw foreignFolder(folder, stranger);
    // RocksDB would start an empty store here, and delete the tables of the old one.
    if (names.some((name) => /\.(?:sst|log)$/.test(name) || name === PROGRESS_FILE)) {
      throw new DamagedStoreError(folder, 'Its CURRENT file is missing.');
    }
  }
  if (!salvaging) {
    await requireWholeLogs(folder, names);
    await requireWholeTables(folder, names);
  }
  try {
    await dropBallastIfNeeded(folder);
    return await RocksDbEngine.open(folder);
  } catch (error) {
    throw explainOpenFailure(folder, error);
  }
}

function explainOpenFailure(folder: string, error: unknown): StatusError {
  if (error instanceof DamageError) return new DamagedStoreError(folder, error.message);
  if (error instanceof StoreLockedError) {
    return new StatusError('FAILED_PRECONDITION', `${error.message} Stop it, or choose another folder with --data.`);
  }
  return isDiskFull(error)
    ? new StatusError('RESOURCE_EXHAUSTED', `The disk of ${folder} is full. The store is whole: free some space.`)
    : unusableFolder(folder, error);
}
