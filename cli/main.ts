#!/usr/bin/env node
import { createRequire } from 'node:module';
import { Command } from 'commander';
import { StatusError } from '../spanserver/runtime/status.js';
import { printError } from './terminal.js';

/** Only the command that runs is loaded, which keeps start-up quick. */
const COMMANDS = new Map<string, () => Promise<Command>>([
  ['dev', async () => (await import('./commands/dev.js')).devCommand()],
  ['demo', async () => (await import('./commands/demo.js')).demoCommand()],
  ['sql', async () => (await import('./commands/sql.js')).sqlCommand()],
  ['status', async () => (await import('./commands/status.js')).statusCommand()],
  ['apply', async () => (await import('./commands/apply.js')).applyCommand()],
  ['get', async () => (await import('./commands/get.js')).getCommand()],
  ['delete', async () => (await import('./commands/delete.js')).deleteCommand()],
  ['locate', async () => (await import('./commands/locate.js')).locateCommand()],
  ['drain', async () => (await import('./commands/drain.js')).drainCommand()],
  ['plan', async () => (await import('./commands/plan.js')).planCommand()],
  ['backup', async () => (await import('./commands/backup.js')).backupCommand()],
  ['restore', async () => (await import('./commands/restore.js')).restoreCommand()],
  ['time', async () => (await import('./commands/time.js')).timeCommand()],
  ['spanserver', async () => (await import('./commands/spanserver.js')).spanserverCommand()],
  ['placement', async () => (await import('./commands/placement.js')).placementCommand()],
  ['bootstrap', async () => (await import('./commands/bootstrap.js')).bootstrapCommand()],
  ['cert', async () => (await import('./commands/cert.js')).certCommand()],
  ['user', async () => (await import('./commands/user.js')).userCommand()],
  ['token', async () => (await import('./commands/token.js')).tokenCommand()],
  ['timemaster', async () => (await import('./commands/timemaster.js')).timemasterCommand()],
  ['operator', async () => (await import('./commands/operator.js')).operatorCommand()],
]);

const { version, description } = createRequire(import.meta.url)('truespan/package.json') as {
  version: string;
  description: string;
};

const program = new Command('truespan')
  .description(description)
  .version(version)
  .enablePositionalOptions()
  .showHelpAfterError('Run "truespan --help" to see the commands.');

const named = COMMANDS.get(process.argv[2] ?? '');
for (const command of await Promise.all((named ? [named] : [...COMMANDS.values()]).map((load) => load()))) {
  program.addCommand(command.showHelpAfterError(`Run "truespan ${command.name()} --help" to see its options.`));
}

// As in `truespan sql ... | head`: the reader has all that it wants.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error;
});

try {
  await program.parseAsync();
} catch (error) {
  if (!(error instanceof StatusError)) throw error;
  printError(error);
  process.exit(1);
}
