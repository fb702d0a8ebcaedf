import { once } from 'node:events';
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { createDatabase, failure, GrpcClient, protos, RestSession, upsert } from './clients.js';
import { type TestServer, TestUniverse } from './universe.js';

const ROWS = 2000;
const ENDLESS = "SELECT REPEAT('x', 1000) FROM Notes AS a, Notes AS b";

let universe: TestUniverse;
let server: TestServer;
let grpc: GrpcClient;
let session: RestSession;

const valuesOf = (messages) => messages.flatMap(({ values }) => values ?? []);
const metric = async (name) => {
  const lines = (await (await fetch(`${server.origin}/metrics`)).text()).split('\n');
  return Number(lines.find((line) => line.startsWith(name))?.split(' ')[1] ?? 0);
};
const errorCount = (method, code) => metric(`truespan_request_errors_total{method="${method}",code="${code}"}`);

beforeAll(async () => {
  universe = await TestUniverse.start(1);
  [server] = universe.servers;
  grpc = new GrpcClient(server);
  const database = await createDatabase(server, 'CREATE TABLE Notes (id INT64, text STRING(MAX)) PRIMARY KEY (id)');
  session = await RestSession.open(server, database);
  await session.write(
    upsert('Notes', ['id', 'text'], ...Array.from({ length: ROWS }, (_, id) => [String(id), 'x'.repeat(300)])),
  );
});

afterAll(async () => {
  grpc.channel.close();
  await universe.stop();
});

test('a read resumes after the row of its token, within its limit', async () => {
  const request = { table: 'Notes', columns: ['id', 'text'], keySet: { all: true }, limit: 1500 };
  const messages = await session.call('streamingRead', request);
  expect(valuesOf(messages)).toHaveLength(3000);
  expect(messages.map(({ metadata }) => metadata !== undefined)).toEqual([true, false, false, false]);
  const { resumeToken } = messages[1];
  expect(valuesOf(await session.call('streamingRead', { ...request, resumeToken }))).toEqual(
    valuesOf(messages.slice(2)),
  );
  const misused = await failure(session.call('executeStreamingSql', { sql: 'SELECT 1', resumeToken }));
  expect(misused.message).toContain('Invalid resume_token');
});

test('a query that would differ when run again has no resume tokens', async () => {
  const messages = await session.call('executeStreamingSql', { sql: 'SELECT text, GENERATE_UUID() FROM Notes' });
  expect(messages.length).toBeGreaterThan(1);
  expect(messages.filter(({ resumeToken }) => resumeToken)).toEqual([]);
});

test('an error after the first rows ends a REST stream', async () => {
  // Wide enough that the rows before the last fill a message.
  const sql = `SELECT text, REPEAT(text, 20), 1 / (${ROWS - 1} - id) FROM Notes`;
  const messages = await session.call('executeStreamingSql', { sql });
  expect(messages[0].values[0]).toHaveLength(300);
  expect(messages.at(-1).error).toMatchObject({ code: 400, status: 'OUT_OF_RANGE' });
});

test('a stream that is not read stops, and ends when its client leaves', async () => {
  const stream = grpc.stream('ExecuteStreamingSql', { session: session.name, sql: ENDLESS }).on('error', () => {});
  await once(stream, 'readable');
  const leaving = new AbortController();
  const body = JSON.stringify({ sql: ENDLESS });
  await fetch(`${server.origin}/v1/${session.name}:executeStreamingSql`, {
    method: 'POST',
    body,
    signal: leaving.signal,
  });
  // The two would make 8 GB between them. Once they are held back, the process has nothing left to do.
  await vi.waitFor(async () => {
    const before = performance.eventLoopUtilization();
    await new Promise((resolve) => setTimeout(resolve, 100));
    expect(performance.eventLoopUtilization(before).utilization).toBeLessThan(0.3);
  }, 10_000);
  stream.cancel();
  leaving.abort();
  await vi.waitFor(async () => expect(await errorCount('ExecuteStreamingSql', 'CANCELLED')).toBe(2), 10_000);
});

test('a gRPC deadline stops a query', async () => {
  const request = {
    session: session.name,
    sql: 'SELECT MAX(a.id + b.id + c.id) FROM Notes AS a, Notes AS b, Notes AS c',
  };
  expect((await failure(grpc.unary('ExecuteSql', request, { deadline: Date.now() + 300 }))).code).toBe(4);
  await vi.waitFor(async () => expect(await errorCount('ExecuteSql', 'DEADLINE_EXCEEDED')).toBe(1), 10_000);
});

test('gRPC errors carry their details both in trailers of their own and in the status', async () => {
  const detailsOf = ({ metadata }, typeName) => {
    const type = protos.lookupType('google.rpc.Status');
    const [{ type_url, value }] = type.decode(metadata.get('grpc-status-details-bin')[0]).details;
    expect(type_url).toBe(`type.googleapis.com/${typeName}`);
    expect(metadata.get(`${typeName.toLowerCase()}-bin`)).toEqual([value]);
    return value;
  };
  const name = session.name.replace(/[^/]+$/, 'nope');
  const missing = await failure(grpc.stream('ExecuteStreamingSql', { session: name, sql: 'SELECT 1' }).toArray());
  expect(missing).toMatchObject({ code: 5, details: `Session not found: ${name}` });
  expect(String(detailsOf(missing, 'google.rpc.ResourceInfo'))).toContain(
    'type.googleapis.com/google.spanner.v1.Session',
  );

  const [older, younger] = [await session.begin(), await session.begin()];
  await session.rows('SELECT text FROM Notes WHERE id = -1', younger);
  await session.commit(older, { mutations: [{ delete: { table: 'Notes', keySet: { keys: [['-1']] } } }] });
  const aborted = await failure(grpc.unary('Commit', { session: session.name, transactionId: younger }));
  expect(aborted.code).toBe(10);
  expect(detailsOf(aborted, 'google.rpc.RetryInfo').length).toBeGreaterThan(0);
});

test('gRPC refuses what is malformed, too large or not served, by name', async () => {
  expect(await failure(grpc.unary('ExecuteSql', Buffer.of(26, 1, 255)))).toMatchObject({
    code: 3,
    details: expect.stringContaining('UTF-8'),
  });
  const large = await failure(grpc.unary('ExecuteSql', { session: session.name, sql: ' '.repeat(10 * 2 ** 20) }));
  expect(large.details).toContain('size limit for ExecuteSql of 10 MiB');
  const long = await failure(
    grpc.unary('ExecuteSql', { session: session.name, sql: `SELECT ERROR(REPEAT('🌍', 50000))` }),
  );
  expect([long.code, long.details.length < 2000]).toEqual([11, true]);
  const absent = await failure(grpc.unary('google.spanner.admin.instance.v1.InstanceAdmin.MoveInstance', {}));
  expect(absent).toMatchObject({ code: 12, details: 'MoveInstance is not implemented in Truespan.' });
});

test('a unary result is limited to 10 MiB', async () => {
  expect(await failure(session.rows(ENDLESS))).toMatchObject({
    status: 'FAILED_PRECONDITION',
    message: expect.stringContaining('10 MiB'),
  });
});

test('a row that repeats a large value is refused before it is encoded', async () => {
  const sql = `SELECT ${Array(2000).fill('numbers')} FROM (SELECT GENERATE_ARRAY(1, 100000) AS numbers)`;
  expect(await failure(session.rows(sql))).toMatchObject({
    status: 'RESOURCE_EXHAUSTED',
    message: expect.stringContaining('A row of the result exceeds the limit of 128 MiB'),
  });
});

test('query modes give plans, statistics and the types of parameters', async () => {
  const sql = 'SELECT id FROM Notes WHERE id < @below';
  const run = (queryMode, params?) => session.sql(sql, undefined, { queryMode, params });
  const plan = await run('PLAN');
  expect(plan.rows).toBeUndefined();
  expect(plan.metadata.undeclaredParameters.fields).toEqual([{ name: 'below', type: { code: 'INT64' } }]);
  expect(plan.stats.queryPlan.planNodes[0].kind).toBe('RELATIONAL');
  const { stats } = await run('PROFILE', { below: '3' });
  expect(stats.queryStats.rows_returned).toBe('3');
  expect(stats.queryPlan.planNodes.some(({ executionStats }) => executionStats?.rows.total === '3')).toBe(true);
  expect(Object.keys((await run('WITH_STATS', { below: '3' })).stats)).toEqual(['queryStats']);
  expect((await session.sql('SELECT @p', undefined, { params: { p: 'text' } })).rows).toEqual([['text']]);
});

test('partitions are cut by size, and their tokens are good for one transaction', async () => {
  const request = { table: 'Notes', columns: ['id'], keySet: { all: true } };
  const partition = (partitionOptions) =>
    session.call('partitionRead', { ...request, transaction: { begin: { readOnly: {} } }, partitionOptions });
  const { partitions, transaction } = await partition({ partitionSizeBytes: 1, maxPartitions: 3 });
  expect(partitions.length).toBeOneOf([2, 3]);
  const parts = await Promise.all(
    partitions.map((token) => session.call('read', { ...request, ...token, transaction })),
  );
  expect(parts.flatMap(({ rows = [] }) => rows.flat())).toEqual(Array.from({ length: ROWS }, (_, id) => String(id)));
  expect((await failure(session.call('read', { ...request, ...partitions[0] }))).message).toContain(
    'another transaction',
  );
  const sorted = session.call('partitionQuery', { transaction, sql: 'SELECT COUNT(*) FROM Notes' });
  expect((await failure(sorted)).message).toContain('not root partitionable');
});

test.each([
  [upsert('Nope', ['id'], ['1']), 'NOT_FOUND', 'Table not found: Nope'],
  [upsert('Notes', ['nope'], ['1']), 'NOT_FOUND', 'Column not found'],
  [upsert('Notes', ['id'], [1]), 'FAILED_PRECONDITION', 'Invalid value for column id in table Notes'],
  [upsert('Notes', ['id'], ['1', '2']), 'INVALID_ARGUMENT', 'size mismatch'],
  [{ delete: { table: 'Notes', keySet: { keys: [['1', '2']] } } }, 'FAILED_PRECONDITION', 'Wrong number of key parts'],
  [
    { delete: { table: 'Notes', keySet: { ranges: [{ startOpen: [] }] } } },
    'INVALID_ARGUMENT',
    'end_closed or end_open',
  ],
  [{ send: { queue: 'q' } }, 'UNIMPLEMENTED', 'Queues'],
  [{}, 'INVALID_ARGUMENT', 'no operation'],
])('the mutation %j is refused', async (mutation, status, message) => {
  expect(await failure(session.write(mutation))).toMatchObject({ status, message: expect.stringContaining(message) });
});
