/** Runs the programs that `run.sh` has installed. Each gives its output, or fails with it. */
import { execFile } from 'node:child_process';
import { networkInterfaces } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const FOLDER = fileURLToPath(new URL('.', import.meta.url));
const TIMEOUT_MS = 540_000;

type Variables = Record<string, string>;

function installed(path: string) {
  if (!process.env.CLIENTS_CACHE) throw new Error('Start the client suite with `npm run test:clients`.');
  return join(process.env.CLIENTS_CACHE, path);
}

function run(command: string, args: string[], variables: Variables) {
  const addresses = Object.values(networkInterfaces()).flat();
  if (!addresses.every((address) => address?.internal))
    throw new Error("Google's clients may only run in a network namespace that has nothing but loopback.");
  const inherited = Object.entries(process.env).filter(([name]) => !/_proxy$/i.test(name));
  const env = { ...Object.fromEntries(inherited), ...variables };
  return new Promise<string>((resolve, reject) => {
    execFile(command, args, { cwd: FOLDER, env, timeout: TIMEOUT_MS }, (error, stdout, stderr) =>
      error ? reject(new Error(`${error.message}\n${stdout}`)) : resolve(stdout + stderr),
    );
  });
}

export const goTest = (name: string, variables: Variables) =>
  run(installed('go-clients'), ['-test.v', `-test.run=^${name}$`], variables);

export const python = (file: string, variables: Variables) =>
  run(installed('python/bin/python'), ['-B', join('python', file)], variables);

export const java = (file: string, variables: Variables) =>
  run('java', ['-XX:TieredStopAtLevel=1', '-cp', installed('jars/*'), join('jdbc', file)], variables);
