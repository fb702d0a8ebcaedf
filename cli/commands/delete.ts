import { Argument, Command } from 'commander';
import { type ConnectionFlags, connect, withConnectionOptions } from '../connection.js';
import { readResources, repeated } from '../placement/manifests.js';
import { adminPath } from '../placement/paths.js';
import { printable } from '../terminal.js';

interface Flags extends ConnectionFlags {
  readonly file?: readonly string[];
}

export function deleteCommand(): Command {
  return withConnectionOptions(new Command('delete'))
    .description('delete Directory policies; their rows are kept, and may then move to any zone')
    .addArgument(new Argument('[kind]').choices(['directory', 'directories']))
    .argument('[names...]', 'the Directories')
    .option('-f, --file <file>', "those in these manifests, and their zones' labels; may be repeated", repeated)
    .action(async (_kind: string | undefined, names: string[], flags: Flags, command: Command) => {
      if ((flags.file === undefined) === (names.length === 0))
        command.error('error: give either "directory NAME" or -f FILE.');
      const { zones = [], directories = [] } = flags.file ? await readResources(flags.file) : {};
      const client = await connect(flags);
      // Shortest prefix first, or a longer one's rows would set out for the shorter one's zones meanwhile.
      for (const name of [...names, ...directories.map(({ metadata }) => metadata.name).reverse()]) {
        await client.call('DELETE', adminPath('directories', name));
        console.log(`directory/${name} deleted`);
      }
      for (const { metadata } of zones) {
        await client.call('PUT', adminPath('zones', metadata.name), { labels: {} });
        console.log(printable(`zone/${metadata.name} unlabelled`));
      }
    });
}
