import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { nodeRuntime } from '../../spanserver/runtime/node-runtime.js';
import { RocksDbEngine } from '../../spanserver/storage/rocksdb-engine.js';
import { Store } from '../../spanserver/storage/store.js';

export const silentLog = { debug() {}, info() {}, warn() {}, error() {} };

/** A real RocksDB for the length of one test. What would stop a server is collected in `crashes`. */
export async function temporaryStore() {
  const directory = await mkdtemp(join(tmpdir(), 'truespan-store-'));
  const engine = await RocksDbEngine.open(directory);
  const crashes = [];
  const runtime = { ...nodeRuntime(silentLog), crash: (error) => crashes.push(error) };
  onTestFinished(async () => {
    await engine.close();
    await rm(directory, { recursive: true });
  });
  return { directory, engine, runtime, crashes, store: new Store(engine, runtime) };
}
