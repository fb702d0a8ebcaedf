/** Opens a server's store if it is sound, and replaces it if it is not and the other servers can fill a new one. */
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { nodeRuntime } from '../runtime/node-runtime.js';
import type { Logger, Runtime } from '../runtime/runtime.js';
import { StatusError } from '../runtime/status.js';
import { ForeignStoreError, openServerStore, type ServerStore } from '../server-store.js';
import { DamageError } from '../storage/engine.js';
import { isDiskFull, type RocksDbEngine } from '../storage/rocksdb-engine.js';
import { markDamaged, markedDamage, setAside } from './damage.js';
import { EXIT_DAMAGED, EXIT_DISK_FULL } from './exit-codes.js';
import { ProgressMark } from './progress-mark.js';
import { DAMAGED_FILE, PROGRESS_FILE, SALVAGE_FILE } from './store-files.js';
import { claimFolder, DamagedStoreError, openEngine } from './store-folder.js';

export interface StorePlace {
  readonly universe: string;
  readonly name: string;
  readonly folder: string;
}

export interface SoundStore extends ServerStore {
  readonly kind: 'sound';
  readonly engine: RocksDbEngine;
  readonly progress: ProgressMark;
}

export type FoundStore = SoundStore | { readonly kind: 'damaged'; readonly cause: string };

/** A runtime whose crash tells the next start, and whoever supervises it, what was wrong with the store. */
export function runtimeForStore(folder: string, log: Logger): Runtime {
  const runtime = nodeRuntime(log);
  const crash = (error: unknown): void => {
    if (error instanceof DamageError) {
      log.error({ cause: error.message }, 'the store is damaged');
      try {
        markDamaged(folder, error.message);
      } catch (failure) {
        runtime.crash(failure);
      }
      process.exit(EXIT_DAMAGED);
    }
    if (!isDiskFull(error)) return runtime.crash(error);
    log.error({ err: error }, 'stopping because the disk is full');
    process.exit(EXIT_DISK_FULL);
  };
  return { ...runtime, crash };
}

export async function findStore(place: StorePlace, runtime: Runtime): Promise<FoundStore> {
  const { folder } = place;
  const salvaging = (await claimFolder(folder)).includes(SALVAGE_FILE);
  if (salvaging) {
    runtime.log.warn({}, 'taking the store as it is, though it may have lost writes');
    for (const name of [DAMAGED_FILE, PROGRESS_FILE, SALVAGE_FILE]) await rm(join(folder, name), { force: true });
  }
  const marked = await markedDamage(folder);
  if (marked !== undefined) return { kind: 'damaged', cause: marked };
  try {
    return await loadStore(await openEngine(folder, { salvaging }), place, runtime);
  } catch (error) {
    if (!(error instanceof DamagedStoreError)) throw error;
    markDamaged(folder, error.damage);
    return { kind: 'damaged', cause: error.damage };
  }
}

/** `findObstacle` says why the other servers could not fill a new store, if they could not. */
export async function replaceStore(
  place: StorePlace,
  runtime: Runtime,
  cause: string,
  findObstacle: () => Promise<string | undefined>,
): Promise<SoundStore> {
  const { folder } = place;
  runtime.log.error({ cause }, 'the store is damaged: asking whether the other servers can rebuild it');
  const obstacle = await findObstacle();
  if (obstacle !== undefined) {
    throw new StatusError(
      'DATA_LOSS',
      `The store in ${folder} is damaged. ${cause} It is kept, since it may have the only copy of some rows. ${obstacle} Bring the other servers back, or see docs/operations.md.`,
    );
  }
  runtime.log.warn({ folder: await setAside(folder) }, 'set the damaged store aside');
  return loadStore(await openEngine(folder), place, runtime);
}

async function loadStore(engine: RocksDbEngine, place: StorePlace, runtime: Runtime): Promise<SoundStore> {
  const { universe, name, folder } = place;
  const serverStore = await openServerStore(engine, runtime, universe, name).catch((error: unknown) => {
    if (!(error instanceof ForeignStoreError)) throw error;
    throw new StatusError('FAILED_PRECONDITION', `Cannot use ${folder}. ${error.message} Check --data.`);
  });
  const progress = await ProgressMark.load(serverStore.store, folder);
  if (progress.storeIsBehind) {
    await engine.close();
    throw new DamagedStoreError(folder, 'It has lost writes that were durable.');
  }
  if (!engine.verifiesScans) runtime.log.warn({}, "this build of RocksDB cannot be made to verify a scan's blocks");
  return { kind: 'sound', ...serverStore, engine, progress };
}
