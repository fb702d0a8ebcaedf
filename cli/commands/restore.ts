import { Command } from 'commander';
import type { BackupFolder } from '../../spanserver/backup/backup-folder.js';
import { ID_LENGTH } from '../../spanserver/backup/exporter.js';
import { MANIFEST_FILE, type Manifest } from '../../spanserver/backup/format.js';
import { randomId } from '../../spanserver/runtime/runtime.js';
import { StatusError } from '../../spanserver/runtime/status.js';
import { decodeDescriptor } from '../../spanserver/schema/descriptor.js';
import { ProgressBar } from '../backup/progress-bar.js';
import { backupNames, formatTime } from '../backup/series.js';
import { Transfer } from '../backup/transfer.js';
import { type ConnectionFlags, withConnectionOptions } from '../connection.js';
import { databaseNamed } from '../sql/admin.js';
import { counted, printable } from '../terminal.js';

interface Flags extends ConnectionFlags {
  readonly from: string;
}

interface Source {
  readonly folder: BackupFolder;
  readonly manifest: Manifest;
}

const HELP = `
An S3 store takes the same environment variables as for "truespan backup".

Example, which takes the newest backup of bank:
  truespan restore bank2 --from backups/default/default/bank`;

export function restoreCommand(): Command {
  const command = new Command('restore')
    .description('make a new database from a backup of this universe or another')
    .argument('<database>', 'the id or full resource name to give it')
    .requiredOption('--from <backup>', "a backup's folder or s3:// URL, or that of its database for the newest");
  return withConnectionOptions(command).addHelpText('after', HELP).action(run);
}

async function run(name: string, flags: Flags): Promise<void> {
  const { instance, id } = databaseNamed(name);
  const transfer = await Transfer.open(flags.from, flags);
  const source = await findSource(transfer);
  await copy(transfer, source, `${instance}/databases/${id}`, new ProgressBar(`Restoring ${id}`));
  const { versionTimeMicros, rows, schema } = source.manifest;
  const what = `${id} as of ${formatTime(versionTimeMicros)} (${counted(rows, 'stored row')})`;
  console.log(`Restored ${what} from ${printable(source.folder.location)}`);
  for (const table of decodeDescriptor(Buffer.from(JSON.stringify(schema))).definition.tables) {
    if (table.rowDeletionPolicy) console.log(`The row deletion policy of ${printable(table.name)} was left out.`);
  }
}

/** A damaged manifest is an error, and no reason to fall back to an older backup. */
async function findSource(transfer: Transfer): Promise<Source> {
  for (const path of ['', ...(await backupNames(transfer, ''))]) {
    const folder = transfer.folder(path);
    const manifest = await folder.findManifest();
    if (manifest) return { folder, manifest };
    if (path !== '') console.error(`Skipping ${printable(folder.location)}, which has no ${MANIFEST_FILE}.`);
  }
  throw new StatusError(
    'NOT_FOUND',
    `There is no whole backup in ${transfer.store.locate('')}: one that was cut off has no ${MANIFEST_FILE}. Give a backup's folder, or its database's, such as STORE/default/default/bank.`,
  );
}

async function copy(transfer: Transfer, { folder, manifest }: Source, database: string, bar: ProgressBar) {
  const restore = { database, id: randomId(transfer.runtime, ID_LENGTH) };
  bar.show(0);
  try {
    await transfer.call('restore', 'begin', { ...restore, manifest });
    await folder.read(manifest, 0, {
      load: (index, bytes) =>
        transfer.callOnce('restore', 'load', { ...restore, index, bytes: bytes.toString('base64') }),
      onLoaded: (share) => bar.show(share),
    });
    await transfer.call('restore', 'finish', restore);
  } catch (error) {
    // If this fails too, the universe gives the restore up by itself.
    await Promise.allSettled([transfer.callOnce('restore', 'abandon', restore)]);
    throw error;
  } finally {
    bar.clear();
  }
}
