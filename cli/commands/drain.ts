import { Command } from 'commander';
import type { DrainProgress } from '../../spanserver/policy/admin.js';
import { type ConnectionFlags, connect, withConnectionOptions } from '../connection.js';
import { adminPath } from '../placement/paths.js';
import { follow, type WaitFlags, withWaitOptions } from '../placement/progress.js';
import { describeDrain } from '../placement/tables.js';
import { printable } from '../terminal.js';

interface Flags extends ConnectionFlags, WaitFlags {
  readonly zone?: string;
  readonly cancel?: true;
}

export function drainCommand(): Command {
  return withWaitOptions(withConnectionOptions(new Command('drain')), 3600)
    .description('move every replica off a server or a zone, and keep it empty until the drain is cancelled')
    .argument('[server]', "the server's name, such as z1-1")
    .option('--zone <name>', 'drain a whole zone instead')
    .option('--cancel', 'let it take replicas again')
    .action(async (server: string | undefined, flags: Flags, command: Command) => {
      const name = server ?? flags.zone;
      if (name === undefined || (server !== undefined && flags.zone !== undefined)) {
        return command.error("error: give either a server's name or --zone.");
      }
      const kind = server === undefined ? 'zone' : 'server';
      const path = adminPath(`${kind}s`, name, 'drain');
      const client = await connect(flags);
      await client.call(flags.cancel ? 'DELETE' : 'PUT', path);
      console.log(printable(`${kind}/${name} ${flags.cancel ? 'takes replicas again' : 'draining'}`));
      if (flags.cancel || !flags.wait) return;
      await follow(async () => {
        const progress = await client.get<DrainProgress>(path);
        return { line: `${kind}/${name} ${describeDrain(progress)}`, done: progress.empty };
      }, flags.timeout);
    });
}
