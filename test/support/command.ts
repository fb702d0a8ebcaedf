/** Runs the built `truespan` command as a user would. */
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

export const MAIN = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));

export interface CommandOptions {
  cwd?: string;
  env?: Record<string, string>;
  /** Without it, standard input stays open. */
  input?: string | Buffer;
}

const running = new Set<ChildProcess>();
const folders: string[] = [];

/** Ends every command that still runs, and removes every temporary folder. */
export async function cleanUp() {
  await Promise.all([...running].map((child) => child.kill('SIGKILL') && once(child, 'close')));
  for (const folder of folders.splice(0)) rmSync(folder, { recursive: true, force: true });
}

process.on('exit', () => {
  for (const child of running) child.kill('SIGKILL');
});

export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'truespan-test-'));
  folders.push(folder);
  return folder;
}

export class RunningCommand {
  stdout = '';
  stderr = '';
  readonly process: ChildProcess;
  /** The exit code, once it has ended along with every child that shares its output. Null after a signal. */
  readonly ended: Promise<number | null>;

  constructor(args: string[], { cwd, env, input }: CommandOptions = {}) {
    const child = spawn(process.execPath, [MAIN, ...args], { cwd, env: { ...process.env, ...env } });
    this.process = child;
    running.add(child);
    child.stdin.on('error', () => {});
    if (input !== undefined) child.stdin.end(input);
    for (const stream of ['stdout', 'stderr'] as const) {
      child[stream].setEncoding('utf8').on('data', (text) => {
        this[stream] += text;
      });
    }
    this.ended = once(child, 'close').then(([code]) => {
      running.delete(child);
      return code;
    });
  }

  /** Waits until it has printed something that matches, on either stream. */
  prints(pattern: RegExp) {
    return until(`output like ${pattern}`, () => {
      const match = pattern.exec(this.stdout) ?? pattern.exec(this.stderr);
      if (!match && !running.has(this.process)) throw new Error(`It ended first:\n${this.stdout}${this.stderr}`);
      return match;
    });
  }

  stop(signal: NodeJS.Signals = 'SIGTERM') {
    this.process.kill(signal);
    return this.ended;
  }
}

/** Runs a command to its end. */
export async function truespan(args: string[], options?: CommandOptions) {
  const command = new RunningCommand(args, options);
  const code = await command.ended;
  return { code, stdout: command.stdout, stderr: command.stderr };
}

/** Returns the first truthy result of `check`. */
export async function until<T>(what: string, check: () => T | Promise<T>, timeoutMs = 45_000, pollMs = 25) {
  for (const untilMs = performance.now() + timeoutMs; performance.now() < untilMs; await sleep(pollMs)) {
    const result = await check();
    if (result) return result;
  }
  throw new Error(`Gave up waiting for ${what}.`);
}
