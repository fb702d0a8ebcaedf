/** Against a real S3-compatible server, which install-s3-server.sh provides. */
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { openStore } from '../../spanserver/backup/stores/open-store.js';
import { failure } from '../api/clients.js';
import { cleanUp, RunningCommand, temporaryFolder, truespan, until } from '../support/command.js';
import { httpClient } from '../support/dev-universe.js';
import { freePorts } from '../support/ports.js';
import { restoreBusyBank } from './books.js';
import { startS3Server } from './s3-server.js';
import { INSTANCE, inHours, named } from './sample.js';

let s3: Awaited<ReturnType<typeof startS3Server>>;

beforeAll(async () => {
  s3 = await startS3Server('backups');
});

afterAll(async () => {
  await s3?.stop();
  await cleanUp();
});

async function namesIn(folder: string) {
  const names: string[] = [];
  for await (const { name } of s3.store.list(folder)) names.push(name);
  return names;
}

test('a backup to S3, taken during transfers, balances in a fresh universe', async () => {
  const { env } = s3;
  const universe = await restoreBusyBank('s3://backups/site=a/x+y', env);

  const scheduled = ['backup', '--all', '--to', 's3://backups/nightly', '--retention', '1s'];
  const first = (await universe.truespan(scheduled, { env })).stdout.trim().split(' ').at(-1);
  await until('the first to be pruned', async () =>
    (await universe.truespan(scheduled, { env })).stdout.includes(`Erased ${first}`),
  );
  const series = 'nightly/default/default/copy';
  expect(await namesIn(first.replace('s3://backups/', ''))).toEqual([]);

  const newest = `${series}/${(await namesIn(series)).at(-1)}`;
  const chunk = await s3.store.read(`${newest}/chunk-00000000`, 1e6);
  await s3.store.write(`${newest}/chunk-00000000`, chunk.subarray(0, -9));
  const refused = await universe.truespan(['restore', 'broken', '--from', `s3://backups/${series}`], { env });
  expect(refused).toMatchObject({ code: 1, stderr: expect.stringContaining('The backup is damaged') });
  expect((await failure(httpClient(universe.http).get(`/v1/${named('broken')}`))).code).toBe('NOT_FOUND');
});

test("a spanserver keeps the API's backups in S3, and logs no credential", async () => {
  const [grpcPort, httpPort, peerPort] = await freePorts(3);
  const ports = ['--port', grpcPort, '--http-port', httpPort, '--peer-port', peerPort].map(String);
  const flags = ['--universe', 'u', '--name', 'a', '--zone', 'a', '--data', temporaryFolder(), '--log-level', 'debug'];
  const env = { ...s3.env, TRUESPAN_BACKUP_STORE: 's3://backups/own' };
  const server = new RunningCommand(['spanserver', ...flags, ...ports], { env });
  onTestFinished(() => server.stop('SIGKILL'));
  await server.prints(/started/);
  const address = `127.0.0.1:${httpPort}`;
  expect(await truespan(['bootstrap', address])).toMatchObject({ code: 0 });
  const sql = (...args: string[]) => truespan(['sql', '--address', address, '--format', 'csv', ...args]);
  await until('a database', async () => (await sql('-e', 'CREATE DATABASE shop')).code === 0);
  await sql('shop', '-e', 'CREATE TABLE T (k INT64) PRIMARY KEY (k); INSERT T (k) VALUES (7)');

  const client = httpClient(address);
  const operate = async (path: string, body: object) =>
    client.post(`/v1/${(await client.post(`/v1/${INSTANCE}/${path}`, body)).name}:wait`, {});
  const { response } = await operate('backups?backupId=b1', { database: named('shop'), expireTime: inHours(7) });
  await operate('databases:restore', { databaseId: 'copy', backup: response.name });
  expect((await sql('copy', '-e', 'SELECT k FROM T')).stdout).toMatch(/^k\s+7\s+$/);

  const folder = `own/api/${(await namesIn('own/api'))[0]}`;
  expect(
    await truespan(['restore', 'third', '--address', address, '--from', `s3://backups/${folder}`], { env }),
  ).toMatchObject({ code: 0 });
  await client.call('DELETE', `/v1/${response.name}`);
  await until('its files to go', async () => (await namesIn(folder)).length === 0);
  for (const secret of [env.AWS_ACCESS_KEY_ID, env.AWS_SECRET_ACCESS_KEY]) expect(server.stderr).not.toContain(secret);
});

test('a listing goes on past its first page', async () => {
  const names = Array.from({ length: 1010 }, (_, i) => `${1000 + i}`);
  for (let i = 0; i < names.length; i += 10) {
    await Promise.all(names.slice(i, i + 10).map((name) => s3.store.write(`many/${name}`, Buffer.from(name))));
  }
  expect(await namesIn('many')).toEqual(names);
});

test('a wrong secret, a missing bucket and a store that is down are each named at once', async () => {
  const [closedPort] = await freePorts(1);
  const refusals = [
    ['s3://backups', { AWS_SECRET_ACCESS_KEY: 'hunter2' }, 'SignatureDoesNotMatch'],
    ['s3://nowhere', {}, 'NoSuchBucket'],
    ['s3://backups', { AWS_ENDPOINT_URL: `http://127.0.0.1:${closedPort}` }, 'ECONNREFUSED'],
  ] as const;
  for (const [location, change, words] of refusals) {
    const store = await openStore(location, { ...s3.env, ...change });
    const { message } = await failure(store.read('ready', 100));
    expect(message).toContain(words);
    expect(message).not.toMatch(new RegExp(`hunter2|${s3.env.AWS_ACCESS_KEY_ID}`));
  }
});
