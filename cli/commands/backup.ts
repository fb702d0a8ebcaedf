import { Command, InvalidArgumentError, Option } from 'commander';
import type { ChunkAnswer } from '../../spanserver/api/backup/routes.js';
import { type ExportPlan, startOf } from '../../spanserver/backup/exporter.js';
import type { Manifest } from '../../spanserver/backup/format.js';
import { StatusError } from '../../spanserver/runtime/status.js';
import { parseTimestamp } from '../../spanserver/schema/values/timestamp.js';
import { formatBytes, ProgressBar } from '../backup/progress-bar.js';
import { backupPath, formatTime, prune } from '../backup/series.js';
import { Transfer } from '../backup/transfer.js';
import { type ConnectionFlags, withConnectionOptions } from '../connection.js';
import { adminPath } from '../placement/paths.js';
import { durationMs } from '../security/values.js';
import { databaseNamed } from '../sql/admin.js';
import { counted, printable, printError } from '../terminal.js';

interface Flags extends ConnectionFlags {
  readonly to: string;
  readonly all?: boolean;
  readonly timestamp?: number;
  readonly retention?: number;
}

const HELP = `
An S3 store takes AWS_ENDPOINT_URL, AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY from the environment, and AWS_REGION
and AWS_SESSION_TOKEN if they are set.

Examples:
  truespan backup bank --to backups
  truespan backup --all --to s3://backups/prod --retention 30d`;

export function backupCommand(): Command {
  const store = new Option('--to <store>', 'a folder, or s3://BUCKET/PREFIX').env('TRUESPAN_BACKUP_STORE');
  const command = new Command('backup')
    .description('copy databases, each at one timestamp, to a folder or an S3 store')
    .argument('[databases...]', 'ids such as bank, or full resource names')
    .option('--all', 'every database of the universe')
    .addOption(store.makeOptionMandatory())
    .option('--timestamp <time>', 'a time that is still retained, such as 2026-01-31T12:00:00Z (default: now)', micros)
    .option(
      '--retention <duration>',
      'then erase backups older than this, such as 30d, but never the last',
      durationMs,
    );
  return withConnectionOptions(command).addHelpText('after', HELP).action(run);
}

function micros(text: string): number {
  try {
    const value = Number(parseTimestamp(text) / 1000n);
    if (/(z|:\d\d(\.\d+)?[+-][\d:]+)$/i.test(text) && value >= 0 && Number.isSafeInteger(value)) return value;
  } catch (error) {
    if (!(error instanceof StatusError)) throw error;
  }
  throw new InvalidArgumentError('Write it with its offset, as in 2026-01-31T12:00:00Z.');
}

async function run(given: readonly string[], flags: Flags): Promise<void> {
  if (given.length > 0 === (flags.all === true)) {
    throw new StatusError('INVALID_ARGUMENT', 'Name the databases to back up, or give --all, but not both.');
  }
  const named = given.map((text) => databaseNamed(text)).map(({ instance, id }) => `${instance}/databases/${id}`);
  const transfer = await Transfer.open(flags.to, flags);
  const databases = flags.all ? await allDatabases(transfer) : [...new Set(named)];
  if (databases.length === 0) console.log('There are no databases.');
  for (const database of databases) {
    try {
      const made = await backUp(transfer, database, flags.timestamp);
      if (flags.retention === undefined) continue;
      for await (const location of prune(transfer, made, flags.retention)) console.log(`Erased ${printable(location)}`);
    } catch (error) {
      if (!(error instanceof StatusError) || error.code === 'CANCELLED' || databases.length === 1) throw error;
      printError(new StatusError(error.code, `${database}: ${error.message}`));
      process.exitCode = 1;
    }
  }
}

async function allDatabases({ client, persistence }: Transfer): Promise<string[]> {
  return (await persistence.run(() => client.get<{ databases: string[] }>(adminPath('databases')))).databases;
}

async function backUp(transfer: Transfer, database: string, timestamp: number | undefined): Promise<Manifest> {
  const plan = await transfer.call<ExportPlan>('backup', 'begin', { database, versionTimeMicros: timestamp });
  const { id } = databaseNamed(database);
  const manifest = await copy(transfer, plan, new ProgressBar(`Backing up ${id}`));
  const { versionTimeMicros, rows, storedBytes } = manifest;
  const { location } = transfer.folder(backupPath(manifest));
  const size = `${counted(rows, 'stored row')}, ${formatBytes(storedBytes)}`;
  console.log(`Backed up ${id} as of ${formatTime(versionTimeMicros)} (${size}) to ${printable(location)}`);
  await transfer.call('backup', 'finish', { database, versionTimeMicros });
  return manifest;
}

async function copy(transfer: Transfer, plan: ExportPlan, bar: ProgressBar): Promise<Manifest> {
  const { database, versionTimeMicros } = plan.header;
  const path = backupPath(plan.header);
  bar.show(0);
  try {
    return await transfer.folder(path).write(plan, startOf(plan.header), {
      async read(position) {
        const answer = await transfer.callOnce<ChunkAnswer>('backup', 'read', {
          database,
          versionTimeMicros,
          position,
        });
        return { bytes: Buffer.from(answer.bytes, 'base64'), position: answer.position };
      },
      onStored: (_, share) => bar.show(share),
    });
  } catch (error) {
    // If this fails too, what is left has no manifest, and a later run with --retention erases it.
    await Promise.allSettled([transfer.folderToErase(path).erase()]);
    throw error;
  } finally {
    bar.clear();
  }
}
