/** Installs the last commit as users would, outside the checkout. It needs git and an npm registry. */
import { execFile } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { cleanUp, temporaryFolder } from '../support/command.js';

const CHECKOUT = fileURLToPath(new URL('../..', import.meta.url));
/** What `npm run` tells its scripts about this checkout must not reach another npm. */
const OWN_VARIABLE = /^npm_(?:package_|lifecycle_|config_(?:local_)?prefix|execpath|command)/i;
const QUIET = ['--no-audit', '--no-fund'];

/** The folders that hold each release's command. */
const tools = new Map<string, string>();

async function run(cwd: string, [command, ...args]: string[], ...releases: string[]) {
  const inherited = Object.entries(process.env).filter(([name]) => !OWN_VARIABLE.test(name));
  const path = (process.env.PATH ?? '').split(delimiter).filter((folder) => !folder.startsWith(CHECKOUT));
  const PATH = [...releases.map((release) => tools.get(release)), ...path].join(delimiter);
  const env = { ...Object.fromEntries(inherited), PATH };
  const { stdout } = await promisify(execFile)(command, args, { cwd, env }).catch((error) => {
    // The compiler reports on standard output.
    throw new Error(`${error.message}\n${error.stdout}`);
  });
  return stdout.trim();
}

async function projectWith(dependency: string, ...releases: string[]) {
  const folder = temporaryFolder();
  writeFileSync(join(folder, 'package.json'), '{"private": true}');
  await run(folder, ['npm', 'install', ...QUIET, dependency], ...releases);
  return folder;
}

async function builtClone(...releases: string[]) {
  const folder = temporaryFolder();
  await run(folder, ['git', 'clone', CHECKOUT, '.']);
  await run(folder, ['npm', 'ci', ...QUIET], ...releases);
  return folder;
}

const compiledFiles = (folder: string) =>
  readdirSync(join(folder, 'node_modules'), { recursive: true }).filter((path) =>
    /(?:\.o|config\.gypi|CMakeCache\.txt)$/.test(path),
  );

beforeAll(async () => {
  for (const release of ['node@20', 'node@24', 'npm@10', 'npm@11']) {
    const [name, major] = release.split('@');
    tools.set(release, join(await projectWith(release), 'node_modules', '.bin'));
    expect(await run(CHECKOUT, [name, '--version'], release)).toMatch(new RegExp(`^v?${major}\\.`));
  }
});
afterAll(cleanUp);

test('the lock file names no registry', () => {
  const { packages } = JSON.parse(readFileSync(join(CHECKOUT, 'package-lock.json'), 'utf8'));
  expect(Object.values(packages).flatMap(({ resolved }) => resolved ?? [])).toEqual([]);
});

test.each([
  ['npm@10', 'node@20'],
  ['npm@11', 'node@24'],
])('in a fresh clone, npm ci of %s on %s builds the command and compiles nothing', async (npm, node) => {
  const clone = await builtClone(npm, node);
  expect(await run(clone, ['npm', 'start', '--', '--help'], npm, node)).toContain('--zones');
  expect(compiledFiles(clone)).toEqual([]);
  expect(await run(clone, ['git', 'status', '--porcelain'])).toBe('');
});

describe.each([
  [
    'npm pack',
    async () => {
      const clone = await builtClone();
      return join(clone, (await run(clone, ['npm', 'pack', '--silent'])).split('\n').at(-1));
    },
  ],
  ['a git URL', async () => `git+${pathToFileURL(CHECKOUT)}`],
])('installed from %s', (_, source) => {
  let project: string;
  beforeAll(async () => {
    project = await projectWith(await source());
  });

  test('it brings no development dependency, and compiles nothing', () => {
    const brought = ['typescript', 'vitest', '@google-cloud/spanner'].filter((name) =>
      existsSync(join(project, 'node_modules', name)),
    );
    expect([...brought, ...compiledFiles(project)]).toEqual([]);
  });

  test.each(['node@20', 'node@24'])('the demo runs on %s', async (node) => {
    expect(await run(project, [join(project, 'node_modules', '.bin', 'truespan'), 'demo'], node)).toMatch(
      /The money adds up\.$/,
    );
  });
});
