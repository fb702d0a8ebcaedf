import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { SESSIONS } from '../../spanserver/api/data/session-records.js';
import { ListenError, Port } from '../../spanserver/api/port.js';
import { METHODS } from '../../spanserver/api/protocol/descriptors.js';
import { alter, createDatabase, failure, GrpcClient, INSTANCE, RestSession, rest, upsert } from './clients.js';
import { type TestServer, TestUniverse } from './universe.js';

const DELETE = { method: 'DELETE' };
const PATCH = { method: 'PATCH' };
const TABLE = 'CREATE TABLE T (id INT64, v INT64) PRIMARY KEY (id)';

let universe: TestUniverse;
let server: TestServer;

const call = (path, body?, init?) => rest(server, path, body, init);
const statusOf = async (work) => (await failure(work)).status;
const createInstance = (instanceId, instance = {}) =>
  call('projects/example.com:p/instances', { instanceId, instance });

async function pages(path, field) {
  const found = [];
  for (let token = ''; token !== undefined; ) {
    const page = await call(`${path}&pageToken=${token}`);
    found.push((page[field] ?? []).map(({ name }) => name.split('/').at(-1)));
    token = page.nextPageToken;
  }
  return found;
}

beforeAll(async () => {
  universe = await TestUniverse.start(1);
  [server] = universe.servers;
});

afterAll(() => universe.stop());

describe('instances', () => {
  test('include the default one, always', async () => {
    expect((await call('projects/default/instances')).instances).toMatchObject([{ name: INSTANCE, state: 'READY' }]);
    expect(await statusOf(call(INSTANCE, undefined, DELETE))).toBe('FAILED_PRECONDITION');
    expect(await statusOf(call('projects/default/instances', { instanceId: 'default', instance: {} }))).toBe(
      'ALREADY_EXISTS',
    );
  });

  test('are listed in pages, and by filter', async () => {
    for (const id of ['cc', 'aa', 'bb']) await createInstance(id, { labels: { env: id === 'bb' ? 'dev' : 'prod' } });
    const path = 'projects/example.com:p/instances';
    expect(await pages(`${path}?pageSize=2`, 'instances')).toEqual([['aa', 'bb'], ['cc']]);
    expect(await pages(`${path}?page_size=1&filter=labels.env:prod`, 'instances')).toEqual([['aa'], ['cc']]);
    expect(await statusOf(call(`${path}?pageToken=abcdefghijk`))).toBe('INVALID_ARGUMENT');
    expect(await statusOf(createInstance('Bad_Id'))).toBe('INVALID_ARGUMENT');
  });

  test('take their databases with them, unless one is protected', async () => {
    const { name } = (await createInstance('doomed')).response;
    const { response: database, name: operation } = await call(`${name}/databases`, {
      createStatement: 'CREATE DATABASE `my-db`',
    });
    const protect = (enableDropProtection) =>
      call(`${database.name}?updateMask=enableDropProtection`, { enableDropProtection }, PATCH);
    await protect(true);
    for (const path of [name, database.name])
      expect(await statusOf(call(path, undefined, DELETE))).toBe('FAILED_PRECONDITION');
    await protect(false);
    await call(name, undefined, DELETE);
    expect((await failure(call(`${database.name}/sessions`, {}))).message).toBe(`Instance not found: ${name}`);
    await createInstance('doomed');
    expect(await call(database.name, undefined, DELETE)).toEqual({});
    expect((await failure(call(database.name))).message).toBe(`Database not found: ${database.name}`);
    expect(await statusOf(call(operation))).toBe('NOT_FOUND');
  });
});

describe('operations', () => {
  test('tell how far a schema change came, and are listed, cancelled and deleted', async () => {
    const database = await createDatabase(server, TABLE);
    await (await RestSession.open(server, database)).write(upsert('T', ['id', 'v'], ['1', '7'], ['2', '7']));
    const failed = await alter(server, database, 'CREATE INDEX Plain ON T (v)', 'CREATE UNIQUE INDEX Strict ON T (v)');
    expect(failed).toMatchObject({
      done: true,
      error: { code: 9 },
      metadata: { commitTimestamps: [expect.any(String)] },
    });

    const request = { statements: ['DROP INDEX Plain'], operationId: 'mine' };
    const { name } = await call(`${database}/ddl`, request, PATCH);
    expect((await call(`${name}:wait`, { timeout: '30s' })).response).toEqual({
      '@type': 'type.googleapis.com/google.protobuf.Empty',
    });
    expect(await statusOf(call(`${database}/ddl`, request, PATCH))).toBe('ALREADY_EXISTS');
    expect(await call(`${name}:cancel`, {})).toEqual({});
    expect((await pages(`${database}/operations?pageSize=2`, 'operations')).map((page) => page.length)).toEqual([2, 1]);
    const filter = `(metadata.@type:UpdateDatabaseDdlMetadata) AND (metadata.database:${database}) AND NOT error:*`;
    expect(await pages(`${INSTANCE}/databaseOperations?filter=${filter}`, 'operations')).toEqual([['mine']]);
    await call(name, undefined, DELETE);
    expect(await statusOf(call(name))).toBe('NOT_FOUND');
  });

  test.each([
    [{ createStatement: 'CREATE DATABASE Upper' }, 'INVALID_ARGUMENT'],
    [{ createStatement: 'CREATE DATABASE pg', databaseDialect: 'POSTGRESQL' }, 'UNIMPLEMENTED'],
    [{ createStatement: 'CREATE DATABASE bad', extraStatements: [TABLE, 'CREATE TABLE'] }, 'INVALID_ARGUMENT'],
  ])('are not begun for %j', async (request, status) => {
    expect(await statusOf(call(`${INSTANCE}/databases`, request))).toBe(status);
  });
});

describe('sessions', () => {
  test('that are plain are made in batches, listed and deleted; multiplexed ones only made', async () => {
    const database = await createDatabase(server);
    const sessionTemplate = { labels: { env: 'dev' } };
    const { session: batch } = await call(`${database}/sessions:batchCreate`, { sessionTemplate, sessionCount: 500 });
    expect(batch).toHaveLength(100);
    const multiplexed = await RestSession.open(server, database);
    await RestSession.open(server, database, false);
    expect(await call(batch[0].name)).toEqual(batch[0]);
    expect((await call(multiplexed.name)).multiplexed).toBe(true);
    await call(batch[0].name, undefined, DELETE);
    const listed = await pages(`${database}/sessions?pageSize=60&filter=labels.env:*`, 'sessions');
    expect([listed.length, new Set(listed.flat()).size]).toEqual([2, 99]);
    expect(await statusOf(call(multiplexed.name, undefined, DELETE))).toBe('FAILED_PRECONDITION');
    await call(database, undefined, DELETE);
    expect((await failure(multiplexed.rows('SELECT 1'))).message).toContain('Database not found');
  });

  test('spare the root group on ordinary requests', async () => {
    const session = await RestSession.open(server, await createDatabase(server, TABLE), false);
    const work = async () => {
      await session.write(upsert('T', ['id', 'v'], ['1', '1']));
      const id = await session.begin();
      await session.sql('UPDATE T SET v = 2 WHERE id = 1', id);
      await session.commit(id);
      return session.rows('SELECT v FROM T');
    };
    await work();
    const snapshots = vi.spyOn(server.server.transactions, 'snapshot');
    // These poll the root by themselves.
    const chores = [server.api.databases, server.api.services.admin.backups.runner];
    for (const chore of chores) chore.stop();
    expect(await work()).toEqual([['2']]);
    expect(snapshots.mock.calls.map(([schema]) => schema !== undefined)).toEqual([true]);
    snapshots.mockRestore();
    for (const chore of chores) chore.start();
  });

  test('expire, as operations do, and are cleared away', async () => {
    const database = await createDatabase(server);
    const [plain, multiplexed] = [
      await RestSession.open(server, database, false),
      await RestSession.open(server, database),
    ];
    universe.skipAhead(3600);
    expect((await call(`${database}/sessions`)).sessions).toHaveLength(1);
    universe.skipAhead(8 * 86_400);
    await server.api.services.sweep();
    expect((await SESSIONS.list(server.server.transactions.snapshot(undefined))).size).toBe(0);
    expect(await statusOf(call(plain.name))).toBe('NOT_FOUND');
    expect(await multiplexed.rows('SELECT 1')).toEqual([['1']]);
    expect(await call(`${database}/operations`)).toEqual({});
  });
});

describe('the HTTP port', () => {
  const get = (path) => fetch(`${server.origin}${path}`);

  test('shows health, time, status and metrics', async () => {
    const database = await createDatabase(server, TABLE);
    for (const path of ['/healthz', '/readyz']) expect((await get(path)).status).toBe(200);
    const { earliest, latest } = await (await get('/truespan/v1/time')).json();
    expect(BigInt(latest) - BigInt(earliest)).toBeGreaterThan(0n);
    const { servers, groups } = await (await get('/truespan/v1/status')).json();
    expect(servers).toMatchObject([{ zone: 'z1', pid: process.pid, alive: true, grpc: server.grpc.address }]);
    expect(groups[0]).toMatchObject({
      id: 0,
      leader: servers[0].id,
      replicas: [{ server: servers[0].id, role: 'voter' }],
    });
    expect(groups.flatMap(({ spans }) => spans)).toContainEqual(expect.objectContaining({ database, table: 'T' }));
    const metrics = await (await get('/metrics')).text();
    expect(metrics).toMatch(/^truespan_requests_total\{method="CreateDatabase"\} [1-9]/m);
    expect(metrics).toMatch(/^truespan_truetime_uncertainty_seconds 0\.0001/m);
    expect(metrics).toMatch(/^truespan_elections_total [1-9]/m);
  });

  test.each([
    ['/nope', undefined, 404, 'no route'],
    ['/v1/projects/default/nope', undefined, 404, 'no route'],
    ['/v1/projects/%E0%A4/instances', undefined, 400, 'not a valid url'],
    ['/v1/projects/a%20b/instances', undefined, 400, 'Invalid project name'],
    ['/v1/projects/default/instances?nope=1', undefined, 400, 'Unknown name'],
    ['/v1/projects/default/instances', '{"instanceId": ', 400, 'not valid JSON'],
    ['/v1/projects/default/instances', '[]', 400, 'an object'],
    [`/v1/${INSTANCE}:getIamPolicy`, '{}', 501, 'GetIamPolicy is not implemented'],
  ])("answers %s with %s by Google's error body", async (path, body, code, message) => {
    const response = await fetch(`${server.origin}${path}`, { method: body ? 'POST' : 'GET', body });
    expect(response.status).toBe(code);
    expect((await response.json()).error).toMatchObject({ code, message: expect.stringContaining(message) });
  });

  test('that is taken is named', async () => {
    const error = await failure(Port.bind({ host: '127.0.0.1', port: server.http.number }));
    expect(error).toBeInstanceOf(ListenError);
    expect(error).toMatchObject({ code: 'EADDRINUSE', message: expect.stringContaining(server.http.address) });
  });
});

test('the docs list exactly the methods that answer UNIMPLEMENTED', async () => {
  const grpc = new GrpcClient(server);
  const absent = new Set();
  for (const { service, name, streams } of METHODS) {
    const method = `${service}.${name}`;
    const { code } = await failure(streams ? grpc.stream(method, {}).toArray() : grpc.unary(method, {}));
    if (code === 12) absent.add(name);
    else expect([name, code]).toEqual([name, 3]);
  }
  grpc.channel.close();
  const docs = readFileSync(new URL('../../docs/compatibility.md', import.meta.url), 'utf8');
  const listed = docs
    .split('### Methods')[1]
    .split('###')[0]
    .matchAll(/`(\w+)`/g);
  expect(new Set([...listed].map(([, name]) => name))).toEqual(absent);
});
