/** The data folder of a development universe: a file that marks it as one, and a store for each server. */
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { claimFolder, foreignFolder, openEngine, unusableFolder } from '../../spanserver/process/store-folder.js';
import { nodeRuntime } from '../../spanserver/runtime/node-runtime.js';
import type { Logger } from '../../spanserver/runtime/runtime.js';
import { StatusError } from '../../spanserver/runtime/status.js';

export interface Layout {
  readonly zones: number;
  readonly serversPerZone: number;
}

export interface ServerPlace {
  readonly name: string;
  readonly zone: string;
  readonly folder: string;
}

const MARKER = 'TRUESPAN';
const MARKER_TEXT = 'This folder holds the data of "truespan dev". Delete all of it to start afresh.\n';
const SERVER_NAME = /^z(\d+)-(\d+)$/;

/** Returns the servers of the layout. Refuses one that would leave out a server with data. */
export async function prepareDataFolder(folder: string, layout: Layout, log: Logger): Promise<ServerPlace[]> {
  const names = await claimFolder(folder);
  if (!names.includes(MARKER)) {
    if (names[0] !== undefined) throw foreignFolder(folder, names[0]);
    await writeFile(join(folder, MARKER), MARKER_TEXT).catch((error: unknown) => {
      throw unusableFolder(folder, error);
    });
  }
  const servers = serversOf(folder, layout);
  const needed: string[] = [];
  for (const name of names.filter((name) => SERVER_NAME.test(name)).sort()) {
    const isLeftOut = !servers.some((server) => server.name === name);
    if (isLeftOut && (await holdsReplicas(join(folder, name), log))) needed.push(name);
  }
  if (needed.length > 0) throw tooFewServers(folder, layout, needed);
  return servers;
}

function serversOf(folder: string, { zones, serversPerZone }: Layout): ServerPlace[] {
  return Array.from({ length: zones * serversPerZone }, (_, index) => {
    const zone = `z${Math.floor(index / serversPerZone) + 1}`;
    const name = `${zone}-${(index % serversPerZone) + 1}`;
    return { name, zone, folder: join(folder, name) };
  });
}

async function holdsReplicas(storeFolder: string, log: Logger): Promise<boolean> {
  const { Store } = await import('../../spanserver/storage/store.js');
  const { loadRecords } = await import('../../spanserver/tablet/replication/replica-store.js');
  const engine = await openEngine(storeFolder);
  const records = await loadRecords(new Store(engine, nodeRuntime(log))).finally(() => engine.close());
  return records.some(({ dataId }) => dataId !== null);
}

function tooFewServers(folder: string, layout: Layout, needed: readonly string[]): StatusError {
  const highest = (part: number) => Math.max(...needed.map((name) => Number(SERVER_NAME.exec(name)?.[part])));
  const flags = `--zones ${Math.max(layout.zones, highest(1))} --servers ${Math.max(layout.serversPerZone, highest(2))}`;
  return new StatusError(
    'FAILED_PRECONDITION',
    `In ${folder} there is data on ${needed.join(', ')}, which these flags leave out. Start with ${flags}, or choose another folder with --data.`,
  );
}
