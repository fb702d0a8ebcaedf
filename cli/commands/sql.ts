import { Command, Option } from 'commander';
import { type ConnectionFlags, connect, withConnectionOptions } from '../connection.js';
import { parseScript, type SqlScript } from '../files/sql-script.js';
import { readTextFile, type TextFile } from '../files/text-file.js';
import { stopRequested } from '../signals.js';
import { Interpreter } from '../sql/interpreter.js';
import { OUTPUT_FORMATS, type OutputFormat } from '../sql/output.js';
import { runScripts } from '../sql/run-scripts.js';
import { Shell } from '../sql/shell.js';

interface Flags extends ConnectionFlags {
  readonly database?: string;
  readonly format: OutputFormat;
}

type Source = () => Promise<TextFile>;

const EXAMPLES = `
Examples:
  truespan sql bank
  truespan sql bank -e "SELECT * FROM Accounts" --format csv
  truespan sql -e "CREATE DATABASE shop" -f schema.sql -f rows.sql`;

export function sqlCommand(): Command {
  const sources: Source[] = [];
  const addText = (text: string) => sources.push(async () => ({ name: '-e', text }));
  const addFile = (path: string) => sources.push(() => readTextFile(path));
  return withConnectionOptions(new Command('sql'))
    .description('run SQL in a shell, or from arguments, files or standard input')
    .argument('[database]', 'an id or a full resource name (default: the only database)')
    .addOption(new Option('-d, --database <name>', 'the same as the argument').env('TRUESPAN_DATABASE'))
    .option('-e, --execute <sql>', 'run these statements; it may be repeated', addText)
    .option('-f, --file <file>', 'run the statements in this file; it may be repeated', addFile)
    .addOption(new Option('--format <format>', 'how rows are printed').choices(OUTPUT_FORMATS).default('table'))
    .addHelpText('after', EXAMPLES)
    .action((database: string | undefined, flags: Flags) => {
      if (sources.length === 0 && !process.stdin.isTTY) addFile('-');
      return run(database ?? flags.database, sources, flags);
    });
}

async function run(database: string | undefined, sources: readonly Source[], flags: Flags): Promise<void> {
  const scripts: SqlScript[] = [];
  for (const read of sources) scripts.push(parseScript(await read()));
  const interpreter = new Interpreter(await connect(flags), flags.format);
  try {
    await (database === undefined ? interpreter.useOnlyDatabase() : interpreter.use(database));
    if (scripts.length === 0) return await new Shell(interpreter).run();
    const interruption = new AbortController();
    void stopRequested().then(() => interruption.abort());
    const report = (outcome: string) => outcome && flags.format === 'table' && console.log(outcome);
    await runScripts(interpreter, scripts, report, interruption.signal);
  } finally {
    await interpreter.close();
  }
}
