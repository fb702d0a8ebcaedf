import { execFile } from 'node:child_process';
import { promisify } from 'node:util';

export async function runCommand(program: string, args: readonly string[], inputLines?: readonly string[]) {
  const running = promisify(execFile)(program, args);
  if (inputLines) running.child.stdin?.end(`${inputLines.join('\n')}\n`);
  await running;
}
