import { afterAll, beforeAll, beforeEach, describe, expect, test, vi } from 'vitest';
import { TRANSACTION_ID } from '../../spanserver/api/data/selectors.js';
import { StatusError } from '../../spanserver/runtime/status.js';
import { WriteBuffer } from '../../spanserver/transaction/write-buffer.js';
import { alter, createDatabase, failure, RestSession, rest, upsert } from './clients.js';
import { type TestServer, TestUniverse } from './universe.js';

let universe: TestUniverse;
let home: TestServer;
let gateway: TestServer;
let database: string;
let session: RestSession;

const account = (id, balance) => upsert('Accounts', ['id', 'balance'], [String(id), String(balance)]);
const balanceOf = async (id, transaction?: string, through = session) =>
  (await through.rows(`SELECT balance FROM Accounts WHERE id = ${id}`, transaction))[0]?.[0];
const add = (amount, id = 1) => `UPDATE Accounts SET balance = balance + ${amount} WHERE id = ${id}`;
const ageOf = (id) => TRANSACTION_ID.open(database, Buffer.from(id, 'base64')).age;
const INLINE = { transaction: { begin: { readWrite: {} } } };

beforeAll(async () => {
  universe = await TestUniverse.start(3);
  [gateway, , home] = universe.servers;
  database = await createDatabase(home, 'CREATE TABLE Accounts (id INT64, balance INT64) PRIMARY KEY (id)');
});

beforeEach(async () => {
  session = await RestSession.open(home, database);
  await session.write({ delete: { table: 'Accounts', keySet: { all: true } } }, account(1, 100), account(2, 100));
});

afterAll(() => universe.stop());

describe('a read-write transaction', () => {
  test('goes on through any server, and answers a repeated Commit alike', async () => {
    const first = await session.sql(add(1), undefined, INLINE);
    const { id } = first.metadata.transaction;
    const away = session.at(gateway);
    const batch = await away.call('executeBatchDml', {
      transaction: { id },
      seqno: 50,
      statements: [{ sql: add(10) }],
    });
    expect(batch.precommitToken.seqNum).toBeGreaterThan(first.precommitToken.seqNum);
    const read = { transaction: { id }, table: 'Accounts', columns: ['balance'], keySet: { keys: [['1']] } };
    expect((await away.call('read', read)).rows).toEqual([['111']]);
    expect(await away.call('streamingRead', read)).toMatchObject([{ values: ['111'], last: true }]);
    expect(await balanceOf(1)).toBe('100');

    const committed = await away.commit(id, { mutations: [account(3, 3)], returnCommitStats: true });
    expect(await session.commit(id)).toEqual(committed);
    expect([await balanceOf(1), await balanceOf(3)]).toEqual(['111', '3']);
    expect((await failure(away.sql(add(1), id))).status).toBe('FAILED_PRECONDITION');
    expect((await failure(away.call('rollback', { transactionId: id }))).status).toBe('FAILED_PRECONDITION');
  });

  test('streams many messages from its home', async () => {
    const transaction = { id: await session.begin() };
    const sql = "SELECT n, REPEAT('x', 500) FROM UNNEST(GENERATE_ARRAY(1, 2000)) AS n";
    const messages = await session.at(gateway).call('executeStreamingSql', { transaction, sql });
    expect(messages.length).toBeGreaterThan(4);
    expect(messages.flatMap(({ values }) => values ?? [])).toHaveLength(4000);

    const resume = { transaction, sql, resumeToken: messages[0].resumeToken };
    expect((await session.call('executeStreamingSql', resume))[0].values[0]).toBe(messages[1].values[0]);
    await session.sql(add(1), transaction.id);
    expect((await failure(session.call('executeStreamingSql', resume))).status).toBe('ABORTED');
  });

  test('runs DML once for each sequence number', async () => {
    const id = await session.begin();
    const send = (sql, through = session) => through.sql(`${sql} THEN RETURN balance`, id, { seqno: 7 });
    const answers = await Promise.all([send(add(5)), send(add(5), session.at(gateway)), send(add(5))]);
    for (const answer of answers) expect(answer).toMatchObject({ rows: [['105']], stats: { rowCountExact: '1' } });
    expect((await failure(send(add(6)))).message).toContain('different request with this seqno');
    await session.commit(id);
    expect(await balanceOf(1)).toBe('105');
  });

  test('refuses a late copy of DML that it has refused, though it would succeed by now', async () => {
    const id = await session.begin();
    const sql = 'INSERT Accounts (id, balance) VALUES (1, 5)';
    const sendStatement = () => failure(session.sql(sql, id, { seqno: 70 }));
    const sendBatch = () => session.call('executeBatchDml', { transaction: { id }, seqno: 71, statements: [{ sql }] });
    const refusals = [await sendStatement(), await sendBatch()];
    expect(refusals).toMatchObject([{ status: 'ALREADY_EXISTS' }, { status: { code: 6 } }]);
    await session.sql('DELETE Accounts WHERE id = 1', id);
    expect([await sendStatement(), await sendBatch()]).toEqual(refusals);
    await session.commit(id);
    expect(await balanceOf(1)).toBeUndefined();
  });

  test('gives the retry of a request that met a shortage a way forward, not the same error for ever', async () => {
    const runShort = () => {
      throw new StatusError('RESOURCE_EXHAUSTED', 'There is no room just now.');
    };
    const [first, second] = [await session.begin(), await session.begin()];
    const add5 = () => session.sql(add(5), first, { seqno: 70 });
    const buffer = vi.spyOn(WriteBuffer.prototype, 'add').mockImplementationOnce(runShort);
    expect((await failure(add5())).status).toBe('RESOURCE_EXHAUSTED');
    await add5();

    const commitTwice = async (id, more) => {
      const statusOfCommit = async () => (await failure(session.commit(id, more))).status;
      return [await statusOfCommit(), await statusOfCommit()];
    };
    buffer.mockImplementationOnce(runShort);
    expect(await commitTwice(second, { mutations: [account(2, 0)] })).toEqual(['RESOURCE_EXHAUSTED', 'ABORTED']);
    const rooms = universe.servers.map(({ server }) => server.replicas.environment.room);
    const disks = rooms.map((room) => vi.spyOn(room, 'requireForWrites').mockImplementation(runShort));
    const statuses = await commitTwice(first, {});
    for (const spy of [buffer, ...disks]) spy.mockRestore();
    expect(statuses).toEqual(['RESOURCE_EXHAUSTED', 'ABORTED']);
    expect([await balanceOf(1), await balanceOf(2)]).toEqual(['100', '100']);
  });

  test('outlives a statement that fails, but not mutations that do', async () => {
    const id = await session.begin();
    expect((await failure(session.sql('INSERT Accounts (id) VALUES (7), (1)', id))).status).toBe('ALREADY_EXISTS');
    expect(await session.rows('SELECT id FROM Accounts', id)).toEqual([['1'], ['2']]);
    const mutations = [account(8, 8), { insert: { table: 'Accounts', columns: ['id'], values: [['2']] } }];
    expect((await failure(session.commit(id, { mutations }))).status).toBe('ALREADY_EXISTS');
    expect((await failure(session.commit(id))).status).toBe('ALREADY_EXISTS');
    expect(await balanceOf(8)).toBeUndefined();
  });

  test('holds nothing after a rollback, or after a first statement that fails', async () => {
    const id = await session.begin();
    await session.sql(add(1), id);
    await session.at(gateway).call('rollback', { transactionId: id });
    expect((await failure(session.commit(id))).message).toContain('rolled back');
    await failure(session.sql('INSERT Accounts (id) VALUES (1)', undefined, INLINE));
    const lateFailure = 'SELECT 1 / (3000 - n) FROM Accounts, UNNEST(GENERATE_ARRAY(1, 3000)) AS n';
    expect((await failure(session.sql(lateFailure, undefined, INLINE))).status).toBe('OUT_OF_RANGE');
    expect(home.server.transactions.openCount).toBe(0);
    expect(await session.call('rollback', { transactionId: 'AAAA' })).toEqual({});
  });

  test('stops waiting for a lock at its deadline, and when its caller leaves', async () => {
    const [older, younger] = [await session.begin(), await session.begin()];
    await session.sql(add(1), older);
    const away = session.at(gateway);
    const late = await failure(away.sql(add(2), younger, {}, { headers: { 'x-server-timeout': '0.05' } }));
    expect(late).toMatchObject({ code: 504, status: 'DEADLINE_EXCEEDED' });
    await failure(away.sql(add(2), younger, {}, { signal: AbortSignal.timeout(50) }));
    // Requests take turns, so this one is answered only if the two before it have stopped waiting.
    expect(await balanceOf(2, younger)).toBe('100');
    await session.commit(younger);
    await session.commit(older);
    expect(await balanceOf(1)).toBe('101');
  });

  test.each(['multiplexed', 'plain'])('keeps its age when a %s session retries it elsewhere', async (kind) => {
    const own = await RestSession.open(home, database, kind === 'multiplexed');
    const [older, younger] = [await session.begin(), await own.begin()];
    await balanceOf(1, younger, own);
    await session.commit(older, { mutations: [account(1, 0)] });
    const error = await failure(own.commit(younger, { mutations: [account(1, 1)] }));
    expect(error).toMatchObject({ code: 409, status: 'ABORTED', details: [{ retryDelay: '0.002s' }] });

    const readWrite = kind === 'multiplexed' ? { multiplexedSessionPreviousTransactionId: younger } : {};
    await vi.waitFor(async () => {
      const retry = await own.at(gateway).begin({ readWrite });
      await own.call('rollback', { transactionId: retry });
      expect(ageOf(retry)).toBe(ageOf(younger));
    });
  });

  test('is ended by the next one in its plain session, and belongs to no other session', async () => {
    const plain = await RestSession.open(home, database, false);
    const first = await plain.begin();
    expect((await failure(session.commit(first))).message).toContain('another session');
    await plain.commit(await plain.begin());
    expect((await failure(plain.commit(first))).message).toContain('invalidated by a later transaction');
  });

  test.each([
    ['REPEATABLE_READ', 'READ_LOCK_MODE_UNSPECIFIED', 2, 'committed'],
    ['REPEATABLE_READ', 'READ_LOCK_MODE_UNSPECIFIED', 1, 'ABORTED'],
    ['SERIALIZABLE', 'OPTIMISTIC', 2, 'ABORTED'],
  ])(
    'under %s and %s, that read a changed row and writes row %i, is %s',
    async (isolationLevel, readLockMode, row, outcome) => {
      const id = await session.begin({ isolationLevel, readWrite: { readLockMode } });
      await balanceOf(1, id);
      await session.write(account(1, 0));
      expect(await balanceOf(1, id)).toBe('100');
      const { status = 'committed' } = await session
        .commit(id, { mutations: [account(row, 7)] })
        .catch((error) => error);
      expect(status).toBe(outcome);
    },
  );
});

test('reads obey every timestamp bound', async () => {
  const { commitTimestamp: before } = await session.write(account(1, 1));
  const { commitTimestamp: after } = await session.write(account(1, 2));
  const read = (readOnly) =>
    session.at(gateway).sql('SELECT balance FROM Accounts WHERE id = 1', undefined, {
      transaction: { singleUse: { readOnly: { ...readOnly, returnReadTimestamp: true } } },
    });
  expect(await read({ readTimestamp: before })).toMatchObject({
    rows: [['1']],
    metadata: { transaction: { readTimestamp: before } },
  });
  for (const bound of [
    { strong: true },
    { minReadTimestamp: after },
    { exactStaleness: '0s' },
    { maxStaleness: '0s' },
  ]) {
    expect((await read(bound)).rows).toEqual([['2']]);
  }
  expect((await failure(read({ exactStaleness: '7200s' }))).status).toBe('FAILED_PRECONDITION');
  expect((await failure(read({ readTimestamp: '9999-01-01T00:00:00Z' }))).status).toBe('DEADLINE_EXCEEDED');
  expect((await failure(read({ maxStaleness: '-1s' }))).status).toBe('INVALID_ARGUMENT');
  expect((await failure(session.begin({ readOnly: { maxStaleness: '1s' } }))).status).toBe('INVALID_ARGUMENT');
  const id = await session.begin({ readOnly: { readTimestamp: before } });
  expect(await balanceOf(1, id, session.at(gateway))).toBe('1');
  expect((await failure(session.sql(add(1), id))).status).toBe('INVALID_ARGUMENT');
  expect((await failure(session.commit(id))).status).toBe('FAILED_PRECONDITION');
});

describe('a server that has not heard of a schema change', () => {
  let columns = 0;
  let column: string;
  let away: RestSession;
  let begun: string;

  beforeEach(async () => {
    column = `c${++columns}`;
    away = session.at(gateway);
    begun = await away.begin();
    const known = await gateway.server.catalog.latest(database);
    await alter(home, database, `ALTER TABLE Accounts ADD COLUMN ${column} INT64`);
    const { catalog } = gateway.server;
    const latest = vi.spyOn(catalog, 'latest').mockClear();
    const cached = vi
      .spyOn(catalog, 'cached')
      .mockImplementation(async (name) => (latest.mock.calls.length > 0 ? catalog.latest(name) : known));
    return async () => {
      cached.mockRestore();
      latest.mockRestore();
      await away.call('rollback', { transactionId: begun });
    };
  });

  test.each([
    ['a query that names the new column', () => away.rows(`SELECT COUNT(${column}) FROM Accounts`), [['0']]],
    ['a query that does not', async () => (await away.rows('SELECT * FROM Accounts'))[0].length - columns, 2],
    [
      'INFORMATION_SCHEMA',
      () => away.rows(`SELECT 1 FROM INFORMATION_SCHEMA.COLUMNS WHERE COLUMN_NAME = '${column}'`),
      [['1']],
    ],
    [
      'a single-use commit',
      () => away.write(upsert('Accounts', ['id', column], ['1', '1'])),
      { commitTimestamp: expect.any(String) },
    ],
    [
      'the first statement of a transaction begun before',
      () => away.rows(`SELECT COUNT(${column}) FROM Accounts`, begun),
      [['0']],
    ],
  ])('answers %s by the new schema', async (_, request, expected) => {
    expect(await request()).toEqual(expected);
  });

  test('runs a first batch that only the old schema refuses', async () => {
    const statements = [{ sql: `UPDATE Accounts SET ${column} = 1 WHERE id = 1` }];
    const { resultSets } = await away.call('executeBatchDml', { transaction: { id: begun }, seqno: 1, statements });
    expect(resultSets).toMatchObject([{ stats: { rowCountExact: '1' } }]);
  });

  test('begins a transaction again with its first statement', async () => {
    await away.commit((await away.sql(add(1), undefined, INLINE)).metadata.transaction.id);
    expect(await balanceOf(1)).toBe('101');
  });
});

test('a schema change aborts a transaction that has used the old schema', async () => {
  const id = await session.begin();
  await session.sql(add(1), id);
  await alter(gateway, database, 'ALTER TABLE Accounts ADD COLUMN late INT64');
  expect((await failure(session.sql('SELECT late FROM Accounts', id))).status).toBe('ABORTED');
  expect((await failure(session.commit(id))).status).toBe('ABORTED');
});

test('a server that is stopping lets its transactions finish through another', async () => {
  const { id } = (await session.sql(add(1), undefined, INLINE)).metadata.transaction;
  await home.server.handOverAll();
  const stopped = home.stop(30_000);
  // Locks are lost when a leader changes, so this may be ABORTED. Either way the transaction ends, and so the wait.
  const { status } = await session
    .at(gateway)
    .commit(id)
    .catch((error) => error);
  await stopped;
  expect(await balanceOf(1, undefined, session.at(gateway))).toBe(status === 'ABORTED' ? '100' : '101');
  await home.start();
  await home.api.whenReady();
});

test('when its home crashes, a transaction has committed or never will, and sessions and reads go on', async () => {
  const plain = await RestSession.open(home, database, false);
  const [done, undone] = [await session.begin(), await session.begin()];
  await session.sql(add(1), done);
  await session.sql(add(1, 2), undone);
  const { commitTimestamp } = await session.commit(done);
  const sql =
    "SELECT balance, n, REPEAT('x', 500), CURRENT_TIMESTAMP() FROM Accounts, UNNEST(GENERATE_ARRAY(1, 400)) AS n";
  const [first, ...others] = await session.call('executeStreamingSql', { sql });
  await home.crash();

  const away = session.at(gateway);
  expect(await away.commit(done)).toEqual({ commitTimestamp });
  expect((await failure(away.sql(add(1), done))).status).toBe('FAILED_PRECONDITION');
  expect((await failure(away.call('executeStreamingSql', { sql, transaction: { id: undone } }))).status).toBe(
    'ABORTED',
  );
  expect(await plain.at(gateway).rows('SELECT balance FROM Accounts')).toEqual([['101'], ['100']]);
  await away.write(account(1, 0));
  const resumed = await away.call('executeStreamingSql', { sql, resumeToken: first.resumeToken });
  expect(resumed.flatMap(({ values }) => values ?? [])).toEqual(others.flatMap(({ values }) => values ?? []));
  const { servers } = await (await fetch(`${gateway.origin}/truespan/v1/status`)).json();
  expect(servers.map(({ name, alive }) => [name, alive])).toEqual([
    ['z1', true],
    ['z2', true],
    ['z3', false],
  ]);

  await home.start();
  await home.api.whenReady();
  expect(await session.commit(done)).toEqual({ commitTimestamp });
  expect((await failure(session.commit(undone))).status).toBe('ABORTED');
  await rest(gateway, plain.name, undefined, { method: 'DELETE' });
  expect((await failure(plain.rows('SELECT 1'))).message).toContain('Session not found');
});
