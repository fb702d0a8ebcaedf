import { Command } from 'commander';
import type { DirectoryWithStatus } from '../../spanserver/policy/admin.js';
import type { HttpClient } from '../../spanserver/process/http-client.js';
import { type ConnectionFlags, connect, withConnectionOptions } from '../connection.js';
import { readResources, repeated } from '../placement/manifests.js';
import { adminPath } from '../placement/paths.js';
import { follow, type Progress, type WaitFlags, withWaitOptions } from '../placement/progress.js';
import { printable } from '../terminal.js';

interface Flags extends ConnectionFlags, WaitFlags {
  readonly file: readonly string[];
}

export function applyCommand(): Command {
  return withWaitOptions(withConnectionOptions(new Command('apply')), 600)
    .description("apply Directory policies and zones' labels, and wait until the rows are in place")
    .requiredOption('-f, --file <file>', 'YAML or JSON manifests, or - for standard input; may be repeated', repeated)
    .action(async (flags: Flags) => {
      const { zones, directories } = await readResources(flags.file);
      const client = await connect(flags);
      for (const { name, labels } of zones.map(({ metadata }) => metadata)) {
        await client.call('PUT', adminPath('zones', name), { labels });
        console.log(printable(`zone/${name} labelled`));
      }
      for (const directory of directories) {
        await client.call('PUT', adminPath('directories', directory.metadata.name), directory);
        console.log(`directory/${directory.metadata.name} applied`);
      }
      if (!flags.wait) return;
      for (const { metadata } of directories) await follow(() => progressOf(client, metadata.name), flags.timeout);
    });
}

async function progressOf(client: HttpClient, name: string): Promise<Progress> {
  const { status } = await client.get<DirectoryWithStatus>(adminPath('directories', name));
  const line = `directory/${name} ${status.phase}: ${status.message}`;
  if (status.phase === 'Unmeetable') {
    process.exitCode = 1;
    return { line: `${line} Nothing moves until it can be met.`, done: true };
  }
  if (status.phase !== 'Ready') return { line, done: false };
  return { line: `${line} Zones ${status.zones.join(', ')}; leader in ${status.leaderZones.join(', ')}.`, done: true };
}
