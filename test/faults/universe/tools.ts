import { execFile } from 'node:child_process';
import { promisify } from 'node:util';

/** Runs a system tool, without blocking the clients and the time service that share this process. */
export async function tool(name: string, ...args: string[]) {
  return (await promisify(execFile)(name, args)).stdout;
}
