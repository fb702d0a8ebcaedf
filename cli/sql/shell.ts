/** The interactive shell. */
import { createInterface, type Interface } from 'node:readline';
import { hasCode, StatusError } from '../../spanserver/runtime/status.js';
import { type ScriptStatement, splitStatements } from '../../spanserver/sql/parser/script.js';
import { printError } from '../terminal.js';
import { History, MAX_HISTORY_ENTRIES } from './history.js';
import type { Interpreter } from './interpreter.js';
import { classify } from './statement.js';

/** These need no semicolon. */
const SHORT_COMMAND = /^\s*(?:(help|\\h|\\\?)|exit|quit|\\q)\s*$/i;
/** What can end a comment or a literal that goes on over several lines. */
const CLOSERS = ['*/', "'''", '"""'];

export class Shell {
  private readonly history = new History();
  private readonly input: Interface;
  private typed = '';
  private running: AbortController | undefined;
  private isInputClosed = false;

  constructor(private readonly interpreter: Interpreter) {
    const { stdin: input, stdout: output } = process;
    const { entries } = this.history;
    this.input = createInterface({ input, output, history: entries, historySize: MAX_HISTORY_ENTRIES });
    // Readline records every line, which would scatter a statement over several entries.
    this.input.on('history', (lines) => lines.shift());
    this.input.on('SIGINT', () => this.interrupt());
    this.input.on('close', () => {
      this.isInputClosed = true;
    });
  }

  async run(): Promise<void> {
    console.log('End each statement with a semicolon. Type "help" for more, or "exit".');
    this.prompt();
    for await (const line of this.input) {
      if (!(await this.take(line))) break;
      this.prompt();
    }
    // Ctrl-D leaves the cursor after the prompt.
    if (this.isInputClosed) console.log();
    this.input.close();
    if (this.interpreter.session?.mode === 'read-write') console.log('Rolling back the open transaction.');
  }

  /** Returns false if the user wants to leave. */
  private async take(line: string): Promise<boolean> {
    const short = this.typed === '' ? SHORT_COMMAND.exec(line) : null;
    if (short) return short[1] !== undefined && this.execute('HELP');
    this.typed += `${line}\n`;
    try {
      const statements = finishedStatements(this.typed);
      if (!statements) return true;
      this.typed = '';
      for (const { text } of statements) this.history.add(text);
      for (const { text } of statements) if (!(await this.execute(text))) return false;
    } catch (error) {
      if (!(error instanceof StatusError)) throw error;
      this.typed = '';
      printError(error);
      if (hasCode(error, 'ABORTED') && this.interpreter.session?.mode) console.error('ROLLBACK, then begin again.');
    }
    return true;
  }

  private async execute(text: string): Promise<boolean> {
    const statement = classify(text);
    if (statement.kind === 'exit') return false;
    const startedMs = performance.now();
    this.running = new AbortController();
    const outcome = await this.interpreter.run(statement, this.running.signal).finally(() => {
      this.running = undefined;
    });
    console.log(outcome && `${outcome} (${Math.ceil(performance.now() - startedMs)} ms)\n`);
    return true;
  }

  /** Ctrl-C cancels the statement that is running, or drops the one being typed. */
  private interrupt(): void {
    if (this.running) return this.running.abort();
    this.typed = '';
    this.input.write(null, { ctrl: true, name: 'e' });
    this.input.write(null, { ctrl: true, name: 'u' });
    console.log('^C');
    this.prompt();
  }

  private prompt(): void {
    if (this.isInputClosed) return;
    const { session } = this.interpreter;
    const label = `${session?.database.id ?? 'truespan'}${session?.mode ? `(${session.mode})` : ''}`;
    this.input.setPrompt(this.typed === '' ? `${label}> ` : `${'-'.padStart(label.length)}> `);
    this.input.prompt();
  }
}

/** Undefined while more is to come. */
function finishedStatements(text: string): ScriptStatement[] | undefined {
  try {
    const statements = splitStatements(text);
    return statements.every(({ terminated }) => terminated) ? statements : undefined;
  } catch (error) {
    if (CLOSERS.some((closer) => canSplit(text + closer))) return undefined;
    throw error;
  }
}

function canSplit(text: string): boolean {
  try {
    splitStatements(text);
    return true;
  } catch {
    return false;
  }
}
