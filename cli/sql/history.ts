/** The shell's history: whole statements, each on one line. */
import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { tokensOf } from './statement.js';

export const MAX_HISTORY_ENTRIES = 1_000;
const MAX_ENTRY_CHARACTERS = 10_000;
/** Statements hold users' data. */
const OWNER_ONLY = { mode: 0o600 };

export class History {
  /** Newest first, as readline has them. */
  readonly entries: string[];
  private readonly path = process.env.TRUESPAN_HISTORY ?? join(homedir(), '.truespan_history');

  constructor() {
    const lines = this.tryFile(() => readFileSync(this.path, 'utf8'))?.split('\n') ?? [];
    const kept = lines.filter((line) => line !== '').slice(-MAX_HISTORY_ENTRIES);
    if (lines.length > 2 * MAX_HISTORY_ENTRIES) this.tryFile(() => writeFileSync(this.path, `${kept.join('\n')}\n`));
    this.entries = kept.reverse();
  }

  add(statement: string): void {
    const entry = `${onOneLine(statement)};`;
    if (entry === this.entries[0] || entry.includes('\n') || entry.length > MAX_ENTRY_CHARACTERS) return;
    this.entries.unshift(entry);
    this.tryFile(() => appendFileSync(this.path, `${entry}\n`, OWNER_ONLY));
  }

  /** The shell works without its file, as under a home folder that is read-only. */
  private tryFile<T>(action: () => T): T | undefined {
    try {
      return action();
    } catch {
      return undefined;
    }
  }
}

/** Comments are dropped, since one would swallow the rest of the line. */
function onOneLine(statement: string): string {
  return tokensOf(statement)
    .map(
      ({ start, end }, i, tokens) => (i > 0 && start !== tokens[i - 1]?.end ? ' ' : '') + statement.slice(start, end),
    )
    .join('');
}
