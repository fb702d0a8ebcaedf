/** The same writes and reads of one row, on each store in turn while all of them run. */
import { randomInt } from 'node:crypto';
import { alternate, inParallel, type Line, runRound } from './measure.js';
import { SECONDS, sized } from './settings.js';

export const CLIENTS = 32;
const KEYS = sized(10_000);

/** Three replicas that each fsync, reached at their leader. */
export interface ReplicatedStore {
  readonly name: string;
  readonly pids: number[];
  write(key: number, client: number): Promise<unknown>;
  /** It throws unless it gets the key's value. */
  read(key: number, client: number): Promise<unknown>;
  close(): Promise<unknown>;
}

const lineOf = (store: ReplicatedStore, work: 'write' | 'read', clients: number): Line => ({
  labels: { store: store.name, work },
  clients,
  operation: (client) => store[work](randomInt(KEYS), client),
  pids: store.pids,
});

/** Gives each store's rows, in the order of `starts`. */
export async function compareStores(starts: readonly (() => Promise<ReplicatedStore>)[]) {
  const stores: ReplicatedStore[] = [];
  for (const start of starts) stores.push(await start());
  const works = ['write', 'read'] as const;
  for (const store of stores) {
    await inParallel(CLIENTS, KEYS, store.write);
    for (const work of works) for (const clients of [CLIENTS, 1]) await runRound(lineOf(store, work, clients), SECONDS);
  }
  const rows = await alternate(
    works.flatMap((work) => [1, CLIENTS].flatMap((clients) => stores.map((store) => lineOf(store, work, clients)))),
  );
  await Promise.all(stores.map((store) => store.close()));
  return stores.map(({ name }) => rows.filter(({ store }) => store === name));
}
