import { spawnSync } from 'node:child_process';
import { copyFile, mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';

const UPWARD = {
  'timemaster/a.ts': '../spanserver/runtime/status.js',
  'spanserver/storage/a.ts': '../runtime/status.js',
  'spanserver/tablet/transactions/a.ts': '../../transport/peers.js',
  'spanserver/schema/a.ts': '../sql/engine.js',
  'spanserver/schema/c.ts': '../backup/format.js',
  'spanserver/backup/a.ts': '../api/api.js',
  'spanserver/sql/a.ts': '../../cli/main.js',
  'spanserver/api/a.ts': '../../operator/placement/planner.js',
  'operator/a.ts': '../cli/main.js',
  'operator/placement/a.ts': '@kubernetes/client-node',
};
const DOWNWARD = { 'spanserver/sql/b.ts': '../schema/schema.js', 'cli/b.ts': '../timemaster/index.js' };

test('the linter refuses imports that point up the layers, and only those', async () => {
  const project = await mkdtemp(join(tmpdir(), 'truespan-lint-'));
  onTestFinished(() => rm(project, { recursive: true }));
  await copyFile('biome.json', join(project, 'biome.json'));
  for (const [file, imported] of Object.entries({ ...UPWARD, ...DOWNWARD })) {
    await mkdir(dirname(join(project, file)), { recursive: true });
    await writeFile(join(project, file), `export { thing } from '${imported}';\n`);
  }
  const lint = [resolve('node_modules/@biomejs/biome/bin/biome'), 'lint', '--vcs-enabled=false', '--reporter=github'];
  const { stdout } = spawnSync(process.execPath, lint, { cwd: project, encoding: 'utf8' });
  const refused = [...stdout.matchAll(/noRestrictedImports,file=([^,]+)/g)].map(([, file]) =>
    file.replace(`${project}/`, ''),
  );
  expect(refused.sort()).toEqual(Object.keys(UPWARD).sort());
});
