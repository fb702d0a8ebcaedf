import type { ServerId } from './paxos/configuration.js';
import { type Runtime, randomId } from './runtime/runtime.js';
import type { Engine } from './storage/engine.js';
import { END_OF_KEYS } from './storage/key-range.js';
import { IDENTITY_KEY, STORE_FORMAT } from './storage/layout.js';
import { decodeRecord, encodeRecord } from './storage/records.js';
import { Store } from './storage/store.js';
import { LeaseHorizon } from './tablet/replication/lease-horizon.js';

const STORE_ID_LENGTH = 8;

export interface Identity {
  readonly format: number;
  readonly universe: string;
  readonly name: string;
  readonly id: ServerId;
  /** How many times the store has been opened. */
  readonly incarnation: number;
}

export interface ServerStore {
  readonly store: Store;
  readonly identity: Identity;
  readonly horizon: LeaseHorizon;
}

/** The store is sound, but not one that this server may use. */
export class ForeignStoreError extends Error {
  override name = 'ForeignStoreError';
}

/** Opens a server's store. An empty one gets a new id, and so is a stranger to every group. */
export async function openServerStore(
  engine: Engine,
  runtime: Runtime,
  universe: string,
  name: string,
  cacheBytes?: number,
): Promise<ServerStore> {
  const store = new Store(engine, runtime, cacheBytes);
  const stored = await store.get(IDENTITY_KEY);
  if (!stored && (await store.first({ start: '\x00', end: END_OF_KEYS }))) {
    throw new ForeignStoreError('The store holds data, but does not say whose.');
  }
  const previous: Identity = stored
    ? decodeRecord(stored)
    : { format: STORE_FORMAT, universe, name, id: `${name}.${randomId(runtime, STORE_ID_LENGTH)}`, incarnation: 0 };
  if (previous.format > STORE_FORMAT) {
    throw new ForeignStoreError(
      `The store has format ${previous.format}, and this release reads up to ${STORE_FORMAT}. Run a newer one.`,
    );
  }
  if (previous.universe !== universe || previous.name !== name) {
    throw new ForeignStoreError(
      `The store is that of server ${previous.name} in universe ${previous.universe}, not of ${name} in ${universe}.`,
    );
  }
  const identity = { ...previous, incarnation: previous.incarnation + 1 };
  await store.writeDurably([{ key: IDENTITY_KEY, value: encodeRecord(identity) }]);
  return { store, identity, horizon: await LeaseHorizon.load(store) };
}
