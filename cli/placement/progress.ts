import { setTimeout as sleep } from 'node:timers/promises';
import { type Command, Option } from 'commander';
import { hasCode, StatusError } from '../../spanserver/runtime/status.js';
import { wholeNumber } from '../flags.js';
import { printable } from '../terminal.js';

const POLL_MS = 200;

export interface WaitFlags {
  readonly wait: boolean;
  readonly timeout: number;
}

export function withWaitOptions(command: Command, defaultSeconds: number): Command {
  const timeout = new Option('--timeout <seconds>', 'stop waiting after this long; the work goes on');
  return command
    .option('--no-wait', 'return without waiting')
    .addOption(timeout.argParser(wholeNumber(1, 7 * 24 * 3600)).default(defaultSeconds));
}

export interface Progress {
  readonly line: string;
  readonly done: boolean;
}

/** Prints each new line of progress until it is done. It rides out a server's restart. */
export async function follow(check: () => Promise<Progress>, timeoutSeconds: number): Promise<void> {
  let shown: string | undefined;
  for (const untilMs = performance.now() + timeoutSeconds * 1000; performance.now() < untilMs; await sleep(POLL_MS)) {
    const { line, done } = await check().catch((error: unknown) => {
      if (!hasCode(error, 'UNAVAILABLE')) throw error;
      return { line: error.message, done: false };
    });
    if (line !== shown) console.log(printable(line));
    shown = line;
    if (done) return;
  }
  throw new StatusError(
    'DEADLINE_EXCEEDED',
    `It is not finished after ${timeoutSeconds} s, and goes on in the background.`,
  );
}
