import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { alter, createDatabase, failure, googleClient, RestSession, rest } from '../api/clients.js';
import { type TestServer, TestUniverse } from '../api/universe.js';
import { until } from '../support/command.js';
import {
  contentsOf,
  createSample,
  execute,
  expectAbsent,
  hiddenSpans,
  holdSecondChunk,
  INSTANCE,
  inHours,
  named,
  query,
} from './sample.js';

let universe: TestUniverse;
let server: TestServer;
let sample: string;

beforeAll(async () => {
  universe = await TestUniverse.start(3);
  // Jobs run on the leader, so every call here is answered by another server.
  await until('a root leader', () => rootLeader());
  server = universe.servers.find((each) => each !== rootLeader());
  sample = await createSample(server);
});

afterAll(() => universe.stop());

const rootLeader = () => universe.servers.find((each) => each.running && each.server.leadsRoot);
const backupNamed = (id: string) => `${INSTANCE}/backups/${id}`;
const nowMs = () => server.server.time.now().latest / 1000;
const wait = ({ name }) => rest(server, `${name}:wait`, {});
const folders = (id: string) =>
  readdirSync(join(universe.folder, 'backups/api')).filter((name) => name.startsWith(`${id}-`));

function beginBackup(id: string, more = {}) {
  const backup = { database: sample, expireTime: inHours(24, nowMs()), ...more };
  return rest(server, `${INSTANCE}/backups?backupId=${encodeURIComponent(id)}`, backup);
}

const beginRestore = (id: string, databaseId: string) =>
  rest(server, `${INSTANCE}/databases:restore`, { databaseId, backup: backupNamed(id) });

async function copyAt(database: string, versionTime: string, id: string) {
  await wait(await beginBackup(id, { database, versionTime }));
  expect(await wait(await beginRestore(id, id))).toMatchObject({ response: { name: named(id) } });
  return named(id);
}

const justBefore = (timestamp: string) => {
  const [seconds, fraction = ''] = timestamp.slice(0, -1).split('.');
  const micros = Date.parse(`${seconds}Z`) * 1000 + Number(fraction.padEnd(6, '0')) - 1;
  return `${new Date(Math.floor(micros / 1e6) * 1000).toISOString().slice(0, 20)}${`${micros}`.slice(-6)}Z`;
};

test("Google's client backs up, lists, extends, restores and deletes", async () => {
  const scrape = async () => (await fetch(`${server.origin}/metrics`)).text();
  expect(await scrape()).not.toMatch(/^truespan_backup_/m);
  const spanner = googleClient(server);
  const instance = spanner.instance('default');
  const backup = instance.backup('nightly');
  const [, creating] = await backup.create({ databasePath: sample, expireTime: new Date(inHours(7)) });
  const [created, metadata] = await creating.promise();
  expect(metadata).toMatchObject({ database: sample, progress: { progressPercent: 100 } });
  expect(Number(created.sizeBytes)).toBeGreaterThan(0);
  expect(await backup.getState()).toBe('READY');
  const later = new Date(inHours(48));
  await backup.updateExpireTime(later);
  expect((await backup.getExpireTime()).getTime()).toBe(later.getTime());
  expect((await instance.getBackups({ filter: 'state:READY' }))[0].map(({ formattedName_ }) => formattedName_)).toEqual(
    [backupNamed('nightly')],
  );
  expect((await instance.getBackupOperations())[0].map(({ name }) => name)).toEqual([creating.name]);

  const [copy, restoring] = await instance.database('copy').restore(backupNamed('nightly'));
  await restoring.promise();
  expect((await copy.getRestoreInfo()).backupInfo).toMatchObject({
    backup: backupNamed('nightly'),
    sourceDatabase: sample,
  });
  expect(await contentsOf(server, named('copy'))).toEqual(await contentsOf(server, sample));
  const { statements } = await rest(server, `${sample}/ddl`);
  expect((await copy.getSchema())[0]).toEqual(statements.map((text) => text.replace(/, ROW DELETION POLICY.*/, '')));
  const lastSuccess = async () =>
    Number.parseInt((await scrape()).split('\ntruespan_backup_last_success_timestamp_seconds ')[1], 10);
  await expect.poll(lastSuccess, { timeout: 30_000 }).toBe(Number(created.versionTime.seconds));

  await backup.delete();
  expect(await backup.exists()).toBe(false);
  await until('its files to go', () => folders('nightly').length === 0);
  await copy.close();
  spanner.close();
});

test('a restored database keeps its constraints, and its sequences give no value twice', async () => {
  const copy = named('copy');
  await execute(server, copy, "INSERT Singers (Name) VALUES ('Cy')", "INSERT Venues (City) VALUES ('Oslo')");
  const refusal = async (sql: string) => (await failure(execute(server, copy, sql))).status;
  expect(await refusal("INSERT Singers (Name) VALUES ('Ada')")).toBe('ALREADY_EXISTS');
  expect(await refusal("INSERT Singers (Name) VALUES ('')")).toBe('OUT_OF_RANGE');
  expect(await refusal("INSERT Singers (Name, Venue) VALUES ('Di', 5)")).toBe('FAILED_PRECONDITION');
});

test('a backup in the past has the schema that readers saw then, even in the middle of a change', async () => {
  const database = await createDatabase(
    server,
    'CREATE TABLE T (k INT64, v INT64) PRIMARY KEY (k)',
    'CREATE TABLE Gone (k INT64) PRIMARY KEY (k)',
  );
  await execute(server, database, 'INSERT T (k, v) VALUES (1, 10), (2, 20)', 'INSERT Gone (k) VALUES (3)');
  const { statements } = await rest(server, `${database}/ddl`);
  const change = ['CREATE UNIQUE INDEX ByV ON T (v)', 'DROP TABLE Gone'];
  const backfilled = justBefore((await alter(server, database, ...change)).metadata.commitTimestamps[0]);
  const pending = await server.api.databases.at(database, Math.floor(Date.parse(backfilled) * 1000));
  expect(pending.schema.definition.phase).toBeDefined();
  await execute(server, database, 'DELETE T WHERE k = 1');

  const copy = await copyAt(database, backfilled, 'midway');
  expect(await rest(server, `${copy}/ddl`)).toEqual({ statements });
  expect(await query(server, copy, 'SELECT k FROM T UNION ALL SELECT k FROM Gone ORDER BY k')).toEqual([
    ['1'],
    ['2'],
    ['3'],
  ]);
  await execute(server, copy, 'UPDATE T SET v = 11 WHERE k = 1');
  expect((await alter(server, copy, ...change)).error).toBeUndefined();
  expect(await query(server, copy, 'SELECT v FROM T@{FORCE_INDEX=ByV}')).toEqual([['11'], ['20']]);
});

test('a bad request is refused at once, and names its fault', async () => {
  const refusals = [
    [() => beginBackup('../../escape'), 'INVALID_ARGUMENT', 'Invalid backup id'],
    [() => beginBackup('bad', { expireTime: inHours(5) }), 'INVALID_ARGUMENT', '6 hours to 366 days'],
    [() => beginBackup('bad', { expireTime: '9999-01-01T00:00:00Z' }), 'INVALID_ARGUMENT', '6 hours to 366 days'],
    [() => beginBackup('bad', { versionTime: inHours(1) }), 'INVALID_ARGUMENT', 'in the future'],
    [() => beginBackup('bad', { versionTime: inHours(-2) }), 'FAILED_PRECONDITION', 'version_retention_period'],
    [() => beginBackup('bad', { database: named('none') }), 'NOT_FOUND', 'Database not found'],
    [() => beginBackup('midway'), 'ALREADY_EXISTS', 'Backup already exists'],
    [() => beginRestore('none', 'bad'), 'NOT_FOUND', 'Backup not found'],
    [() => beginRestore('midway', 'Bad/Id'), 'INVALID_ARGUMENT', 'Invalid database id'],
    [() => beginRestore('midway', 'copy'), 'ALREADY_EXISTS', 'Database already exists'],
  ] as const;
  for (const [request, status, words] of refusals) {
    expect(await failure(request())).toMatchObject({ status, message: expect.stringContaining(words) });
  }
});

test('a backup that is cancelled leaves no record and no files', async () => {
  const hold = holdSecondChunk('write');
  const operation = await beginBackup('unwanted');
  await until('the second chunk', () => hold.isReached);
  expect((await rest(server, operation.name)).metadata.progress.progressPercent).toBeGreaterThan(0);
  expect(await failure(beginRestore('unwanted', 'early'))).toMatchObject({ status: 'FAILED_PRECONDITION' });
  await rest(server, `${operation.name}:cancel`, {});
  expect(await wait(operation)).toMatchObject({ done: true, error: { code: 1 } });
  expect(await failure(rest(server, backupNamed('unwanted')))).toMatchObject({ status: 'NOT_FOUND' });
  await until('its files to go', () => folders('unwanted').length === 0);
  hold.release();
  await until('the late chunk to come and go', () => hold.isPassed && folders('unwanted').length === 0);
});

test('a database holds its name but cannot be seen while it is restored, then or later', async () => {
  await wait(await beginBackup('kept'));
  const hold = holdSecondChunk('read');
  const operation = await beginRestore('kept', 'slow');
  await until('the second chunk', () => hold.isReached);
  const halfFilled = inHours(0, nowMs());
  await expectAbsent(server, named('slow'));
  const statements = ['CREATE TABLE X (k INT64) PRIMARY KEY (k)'];
  expect((await failure(alter(server, named('slow'), ...statements))).status).toBe('NOT_FOUND');
  expect((await failure(beginRestore('kept', 'slow'))).message).toContain('being restored');
  expect((await failure(rest(server, backupNamed('kept'), undefined, { method: 'DELETE' }))).message).toContain(
    'being restored',
  );
  expect((await rest(server, `${INSTANCE}/databaseOperations`)).operations).toContainEqual(
    expect.objectContaining({ name: operation.name }),
  );
  hold.release();
  expect((await wait(operation)).error).toBeUndefined();
  const session = await RestSession.open(server, named('slow'));
  const transaction = { singleUse: { readOnly: { readTimestamp: halfFilled } } };
  expect((await failure(session.sql('SELECT * FROM Singers', undefined, { transaction }))).message).toContain(
    'before the creation',
  );
});

test('a restore from a store that has lost a chunk fails, and leaves nothing', async () => {
  await wait(await beginBackup('torn'));
  rmSync(join(universe.folder, 'backups/api', folders('torn')[0], 'chunk-00000002'));
  expect((await wait(await beginRestore('torn', 'torn'))).error).toMatchObject({ code: 15 });
  await expectAbsent(server, named('torn'));
  await until('the hidden spans to go', async () => (await hiddenSpans(server)) === 0);
});

test('when the server that runs them dies, another goes on with a backup and a restore', async () => {
  const [writes, reads] = [holdSecondChunk('write'), holdSecondChunk('read')];
  const operations = [await beginBackup('resumed'), await beginRestore('kept', 'resumed')];
  await until('the second chunks', () => writes.isReached && reads.isReached);
  await rootLeader().crash();
  for (const operation of operations) expect(await wait(operation)).toHaveProperty('response.state', 'READY');
  expect(writes.paths.filter((name) => name === 'chunk-00000000')).toHaveLength(1);
  await wait(await beginRestore('resumed', 'again'));
  const expected = await contentsOf(server, sample);
  for (const id of ['resumed', 'again']) expect(await contentsOf(server, named(id))).toEqual(expected);
});

test('a backup that outlasts the retention period says what to do, and an expired one goes', async () => {
  const hold = holdSecondChunk('write');
  const operation = await beginBackup('late', { expireTime: inHours(48, nowMs()) });
  await until('the second chunk', () => hold.isReached);
  universe.skipAhead(25 * 3600);
  hold.release();
  expect((await wait(operation)).error.message).toMatch(/outlasted.*SET OPTIONS \(version_retention_period/);
  expect(await rest(server, `${INSTANCE}/backups`)).toEqual({});
  await server.api.services.sweep();
  await until('the files to go', () => readdirSync(join(universe.folder, 'backups/api')).length === 0);
});
