import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { ProgressBar } from '../../cli/backup/progress-bar.js';
import { chunkFile, decodeManifest, encodeManifest, MANIFEST_FILE } from '../../spanserver/backup/format.js';
import { openStore } from '../../spanserver/backup/stores/open-store.js';
import { failure } from '../api/clients.js';
import { type TestServer, TestUniverse } from '../api/universe.js';
import { cleanUp, temporaryFolder, truespan, until } from '../support/command.js';
import { httpClient } from '../support/dev-universe.js';
import { contentsOf, execute, expectAbsent, hiddenSpans, named } from './sample.js';

/** Written by the first release. It is never made again: every later one must restore it as it is. */
const FIXTURE = fileURLToPath(new URL('format-1', import.meta.url));
const FIXTURE_ROWS = new URL('format-1.rows.json', import.meta.url);
const MANIFEST = () => decodeManifest(readFileSync(join(FIXTURE, MANIFEST_FILE)));

let universe: TestUniverse;
let server: TestServer;

beforeAll(async () => {
  universe = await TestUniverse.start(1);
  [server] = universe.servers;
});

afterAll(async () => {
  await cleanUp();
  await universe.stop();
});

const run = (...args: string[]) => truespan(args, { env: { TRUESPAN_ADDRESS: server.http.address } });
const step = (name: string, body: object) => httpClient(server.http.address).post(`/truespan/v1/restore/${name}`, body);
const fixtureChunk = (index: number) => readFileSync(join(FIXTURE, chunkFile(index)));

test('a backup of format 1 restores', async () => {
  const { code, stdout, stderr } = await run('restore', 'old', '--from', FIXTURE);
  expect([code, stderr]).toEqual([0, 'Restoring old: 33%\nRestoring old: 66%\nRestoring old: 99%\n']);
  expect(stdout).toContain('The row deletion policy of archive.Log was left out.');
  expect(await contentsOf(server, named('old'))).toEqual(JSON.parse(readFileSync(FIXTURE_ROWS, 'utf8')));
  await execute(server, named('old'), "INSERT Singers (Name) VALUES ('Cy')", "INSERT Venues (City) VALUES ('Oslo')");
});

test.each([
  ['a chunk that is cut off', (folder) => truncateSync(join(folder, chunkFile(2)), 100), 'chunk-00000002 is cut off'],
  ['no manifest', (folder) => rmSync(join(folder, MANIFEST_FILE)), 'There is no whole backup'],
])('the command refuses a backup with %s, and leaves nothing', async (_, damage, words) => {
  const folder = temporaryFolder();
  cpSync(FIXTURE, folder, { recursive: true });
  damage(folder);
  expect(await run('restore', 'broken', '--from', folder)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining(words),
  });
  await expectAbsent(server, named('broken'));
  await until('the hidden spans to go', async () => (await hiddenSpans(server)) === 0);
});

test('the server takes each step twice, but no chunk out of turn and no early finish', async () => {
  const restore = { database: named('stepwise'), id: 'a' };
  const load = (index: number, chunk = index) =>
    step('load', { ...restore, index, bytes: fixtureChunk(chunk).toString('base64') });
  for (const _ of [1, 2]) await step('begin', { ...restore, manifest: MANIFEST() });
  expect((await failure(load(0, 1))).code).toBe('DATA_LOSS');
  expect((await failure(load(1))).code).toBe('INVALID_ARGUMENT');
  for (const index of [0, 0, 1]) await load(index);
  expect((await failure(step('finish', restore))).code).toBe('DATA_LOSS');
  await load(2);
  await step('abandon', { ...restore, id: 'other' });
  for (const name of ['finish', 'finish', 'abandon']) await step(name, restore);
  expect(await contentsOf(server, named('stepwise'))).toEqual(JSON.parse(readFileSync(FIXTURE_ROWS, 'utf8')));
  const senseless = { ...MANIFEST(), schema: { format: 1 } };
  expect((await failure(step('begin', { database: named('odd'), id: 'b', manifest: senseless }))).code).toBe(
    'DATA_LOSS',
  );
});

test('a retention erases old backups, but no last good one and nothing that it does not own', async () => {
  const store = temporaryFolder();
  const plant = (series: string, name: string, manifest?: Uint8Array) => {
    const folder = join(store, 'default/default', series, `${name}T000000.000000Z-a`);
    mkdirSync(folder, { recursive: true });
    writeFileSync(join(folder, chunkFile(0)), 'rows');
    if (manifest) writeFileSync(join(folder, MANIFEST_FILE), manifest);
  };
  plant('old', '20010101', encodeManifest(MANIFEST()));
  plant('old', '20020101');
  plant('old', '20030101', encodeManifest({ ...MANIFEST(), universe: 'another' }));
  plant('old', '20040101', Buffer.from('{"format": 2}'));
  plant('none', '20010101', encodeManifest(MANIFEST()));

  const { code, stderr } = await run('backup', 'none', 'old', '--to', store, '--retention', '1s');
  expect([code, stderr]).toEqual([1, expect.stringContaining('Database not found')]);
  const years = (series: string) => readdirSync(join(store, 'default/default', series)).map((name) => name.slice(0, 4));
  expect(years('old')).toEqual(['2003', '2004', `${new Date().getUTCFullYear()}`]);
  expect(years('none')).toEqual(['2001']);
});

test('what a restore leaves when its command dies is reclaimed', async () => {
  const restore = { database: named('orphan'), id: 'c' };
  await step('begin', { ...restore, manifest: MANIFEST() });
  await step('load', { ...restore, index: 0, bytes: fixtureChunk(0).toString('base64') });
  expect(await hiddenSpans(server)).toBeGreaterThan(0);
  universe.skipAhead(121);
  await until('the hidden spans to go', async () => (await hiddenSpans(server)) === 0);
  expect((await failure(step('finish', restore))).message).toContain('given up');
});

test('a store that cannot be right is refused without repeating a secret', async () => {
  const env = { AWS_ENDPOINT_URL: 'http://127.0.0.1:1', AWS_ACCESS_KEY_ID: 'id', AWS_SECRET_ACCESS_KEY: 'hunter2' };
  const refusals = [
    ['s3://id:hunter2@bucket/prefix', env, 'A backup store is'],
    ['s3://bucket/../other', env, 'A backup store is'],
    ['https://127.0.0.1/bucket', env, 'A backup store is'],
    ['s3://bucket', { ...env, AWS_ENDPOINT_URL: '' }, 'AWS_ENDPOINT_URL'],
    ['s3://bucket', { ...env, AWS_ENDPOINT_URL: 'http://id:hunter2@127.0.0.1' }, 'no login'],
    ['s3://bucket', { ...env, AWS_ACCESS_KEY_ID: undefined }, 'AWS_ACCESS_KEY_ID'],
  ] as const;
  for (const [location, environment, words] of refusals) {
    const { message } = await failure(openStore(location, environment));
    expect(message).toContain(words);
    expect(message).not.toContain('hunter2');
  }
});

test('the progress bar redraws one line on a terminal, and erases it', () => {
  const written: string[] = [];
  const bar = new ProgressBar('Backing up', { isTTY: true, columns: 40, write: (text) => written.push(text) > 0 });
  bar.show(0.5);
  bar.clear();
  expect(written).toEqual([`\r\x1b[KBacking up ${'█'.repeat(12)}${'░'.repeat(12)} 50%`, '\r\x1b[K']);
});
