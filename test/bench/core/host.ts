/** What the benchmark takes from its machine. All of it is given back however the run ends. */
import { type ChildProcess, type SpawnOptions, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, existsSync, mkdtempSync, rmSync } from 'node:fs';
import { constants, tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { until } from '../../support/command.js';

const KEPT_LOG_CHARACTERS = 2000;

const running = new Set<PeerProcess>();

/** Puts all later temporary folders in one. Universes end with this process by themselves. */
export function cleanUpAtExit() {
  const scratch = mkdtempSync(join(tmpdir(), 'truespan-bench-'));
  // PostgreSQL may run as another user.
  chmodSync(scratch, 0o711);
  process.env.TMPDIR = scratch;
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
    process.on(signal, () => process.exit(128 + constants.signals[signal]));
  }
  process.on('exit', () => {
    for (const peer of running) void peer.stop();
    rmSync(scratch, { recursive: true, force: true, maxRetries: 10 });
  });
}

/** The first of `folders`, or else of those in PATH, that has the program. */
export function folderOfProgram(program: string, debianPackage: string, folders: string[] = []) {
  const found = [...folders, ...(process.env.PATH ?? '').split(delimiter)].find((at) => existsSync(join(at, program)));
  if (found) return found;
  throw new Error(`${program} is not installed. Install Debian's ${debianPackage} package, or name only other parts.`);
}

/** A server of etcd or PostgreSQL. */
export class PeerProcess {
  private readonly child: ChildProcess;
  private readonly ended: Promise<unknown>;
  private log = '';

  constructor(
    program: string,
    args: string[],
    private readonly stopSignal: NodeJS.Signals,
    options: SpawnOptions = {},
  ) {
    this.child = spawn(program, args, { ...options, stdio: ['ignore', 'ignore', 'pipe'] });
    this.child.stderr.on('data', (text) => {
      this.log = (this.log + text).slice(-KEPT_LOG_CHARACTERS);
    });
    running.add(this);
    this.ended = once(this.child, 'close').finally(() => running.delete(this));
  }

  get pid() {
    return this.child.pid;
  }

  /** The first answer that `ask` gets from it. */
  answer<T>(ask: () => Promise<T>) {
    return until(`${this.child.spawnfile} to answer`, () => {
      if (!running.has(this)) throw new Error(`${this.child.spawnfile} ended:\n${this.log}`);
      return ask().catch(() => undefined);
    });
  }

  stop() {
    this.child.kill(this.stopSignal);
    return this.ended;
  }
}
