/** The backups of one database in a store: `PROJECT/INSTANCE/DATABASE/TIMESTAMP-ID`, so that names sort by age. */
import type { Header, Manifest } from '../../spanserver/backup/format.js';
import { joinPath } from '../../spanserver/backup/stores/store.js';
import { hasCode } from '../../spanserver/runtime/status.js';
import { MICROS_PER_MS } from '../../timemaster/timestamp.js';
import type { Transfer } from './transfer.js';

const BACKUP_NAME = /^\d{8}T\d{6}\.\d{6}Z-[a-z\d]+$/;
/** No database keeps a timestamp for longer, so a backup of one this old cannot still be running. */
const LONGEST_RUN_MS = 7 * 24 * 3_600_000;

export function formatTime(micros: number): string {
  const fraction = String(micros % MICROS_PER_MS).padStart(3, '0');
  return new Date(Math.floor(micros / MICROS_PER_MS)).toISOString().replace('Z', `${fraction}Z`);
}

const stampOf = (micros: number): string => formatTime(micros).replace(/[-:]/g, '');

function seriesPath(database: string): string {
  const ids = database.split('/').filter((_, i) => i % 2 === 1);
  // A project may be called `..`.
  return joinPath(...ids.map((id) => id.replace(/^\./, '_.')));
}

export function backupPath({ database, versionTimeMicros, id }: Header): string {
  return joinPath(seriesPath(database), `${stampOf(versionTimeMicros)}-${id}`);
}

/** Whole or not, newest first. */
export async function backupNames({ store, persistence }: Transfer, series: string): Promise<string[]> {
  return persistence.run(async () => {
    const names: string[] = [];
    for await (const { name, isFolder } of store.list(series)) if (isFolder && BACKUP_NAME.test(name)) names.push(name);
    return names.sort().reverse();
  });
}

/**
 * Erases a database's backups whose timestamps are older than the retention, and yields their locations. It spares the
 * one just `made`, the newest whole one, those of other universes, and any that it cannot understand.
 */
export async function* prune(transfer: Transfer, made: Manifest, retentionMs: number): AsyncGenerator<string> {
  const series = seriesPath(made.database);
  const isOlder = (name: string, ms: number): boolean => name < stampOf(Math.max(Date.now() - ms, 0) * MICROS_PER_MS);
  let hasNewest = false;
  for (const name of await backupNames(transfer, series)) {
    if (hasNewest && !isOlder(name, retentionMs)) continue;
    const folder = transfer.folder(joinPath(series, name));
    const manifest = await folder.findManifest().catch((error: unknown) => {
      if (hasCode(error, 'DATA_LOSS') || hasCode(error, 'FAILED_PRECONDITION')) return 'unreadable' as const;
      throw error;
    });
    if (manifest === 'unreadable' || (manifest && manifest.universe !== made.universe)) continue;
    const isDue = manifest ? hasNewest && manifest.id !== made.id : isOlder(name, LONGEST_RUN_MS);
    hasNewest ||= manifest !== undefined;
    if (!isDue) continue;
    await folder.erase();
    yield folder.location;
  }
}
