import { randomBytes } from 'node:crypto';
import { type Database, Spanner } from '@google-cloud/spanner';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { DevUniverse } from '../support/dev-universe.js';

const SCHEMA = [
  'CREATE TABLE Users (uid INT64 NOT NULL, email STRING(MAX)) PRIMARY KEY (uid)',
  `CREATE TABLE Albums (uid INT64 NOT NULL, aid INT64 NOT NULL, name STRING(MAX)) PRIMARY KEY (uid, aid),
    INTERLEAVE IN PARENT Users ON DELETE CASCADE`,
  'CREATE TABLE Cells (name STRING(40) NOT NULL, number INT64, content BYTES(MAX), text STRING(MAX)) PRIMARY KEY (name)',
  'CREATE TABLE Bookings (room INT64 NOT NULL, guest INT64 NOT NULL) PRIMARY KEY (room, guest)',
  'CREATE TABLE Surgeons (id INT64 NOT NULL, onCall BOOL) PRIMARY KEY (id)',
  'CREATE TABLE Nurses (id INT64 NOT NULL, onCall BOOL) PRIMARY KEY (id)',
];
const ABORTED = 10;
const NOT_FOUND = 5;

let universe: DevUniverse;
let database: Database;
/** One for each server. */
let gateways: Database[];

beforeAll(async () => {
  universe = await DevUniverse.start();
  database = await universe.createDatabase('paper', SCHEMA);
  gateways = [];
  for (const name of ['z1-1', 'z2-1', 'z3-1']) gateways.push(await universe.database('paper', name));
});
afterAll(() => universe?.close());

const rows = async (runner, sql, ...bounds) => (await runner.run({ sql, json: true }, ...bounds))[0];
const numberIn = async (runner, name, ...bounds) =>
  (await rows(runner, `SELECT number FROM Cells WHERE name = '${name}'`, ...bounds))[0]?.number;

async function begin(gateway) {
  const [transaction] = await gateway.getTransaction();
  await transaction.begin();
  return transaction;
}

/** Runs `count` transactions across the gateways. None writes until all have read, so that they truly race. */
function race(count, read, write) {
  const waiting = new Set(Array.from({ length: count }, (_, racer) => racer));
  let release: (value?: unknown) => void;
  const allHaveRead = new Promise((resolve) => {
    release = resolve;
  });
  const run = (racer) =>
    gateways[racer % gateways.length].runTransactionAsync(async (transaction) => {
      const seen = await read(transaction);
      if (waiting.delete(racer) && waiting.size === 0) release();
      await allHaveRead;
      write(transaction, seen, racer);
      await transaction.commit();
    });
  return Promise.all([...waiting].map(run));
}

// Together, because the first takes ten seconds of waiting.
describe.concurrent("Google's client on three real spanservers", () => {
  test('an abandoned transaction loses its locks', async () => {
    await database.table('Cells').insert({ name: 'abandoned', number: 1 });
    const abandoned = await begin(gateways[0]);
    await abandoned.runUpdate("UPDATE Cells SET number = number + 100 WHERE name = 'abandoned'");
    await gateways[1].table('Cells').update({ name: 'abandoned', number: 2 });
    await expect(abandoned.commit()).rejects.toMatchObject({ code: ABORTED });
    expect(await numberIn(database, 'abandoned')).toBe(2);
  });

  test("keeps the paper's albums with their user", async () => {
    await database.runTransactionAsync(async (transaction) => {
      await transaction.runUpdate("INSERT Users (uid, email) VALUES (1, 'ada@example.com'), (2, 'bo@example.com')");
      transaction.insert('Albums', [
        { uid: 1, aid: 1, name: 'Alps' },
        { uid: 1, aid: 2, name: 'Baltic' },
        { uid: 2, aid: 1, name: 'Crete' },
      ]);
      await transaction.commit();
    });
    const counts = 'SELECT email, COUNT(*) AS albums FROM Users JOIN Albums USING (uid) GROUP BY email ORDER BY email';
    expect(await rows(gateways[1], counts)).toEqual([
      { email: 'ada@example.com', albums: 2 },
      { email: 'bo@example.com', albums: 1 },
    ]);
    await expect(database.table('Albums').insert({ uid: 3, aid: 1 })).rejects.toMatchObject({ code: NOT_FOUND });
    await database.table('Users').deleteRows([1]);
    expect(await rows(gateways[2], 'SELECT name FROM Albums')).toEqual([{ name: 'Crete' }]);
  });

  test('lets two writers be open at once, and shows neither until it commits', async () => {
    const [first, second] = [await begin(gateways[0]), await begin(gateways[1])];
    await first.runUpdate("INSERT Cells (name, number) VALUES ('first', 1)");
    await second.runUpdate("INSERT Cells (name, number) VALUES ('second', 2)");
    await second.commit();
    expect([await numberIn(gateways[2], 'first'), await numberIn(gateways[2], 'second')]).toEqual([undefined, 2]);
    await first.commit();
    expect(await numberIn(gateways[2], 'first')).toBe(1);
    expect(first.commitTimestamp.getFullTime()).toBeGreaterThan(second.commitTimestamp.getFullTime());
  });

  test('admits no phantom: of racers who find a room free, one books it', async () => {
    await race(
      6,
      (transaction) => rows(transaction, 'SELECT guest FROM Bookings WHERE room = 7'),
      (transaction, guests, guest) => guests.length === 0 && transaction.insert('Bookings', { room: 7, guest }),
    );
    expect(await rows(database, 'SELECT guest FROM Bookings')).toHaveLength(1);
  });

  test('admits no write skew across groups: somebody stays on call', async () => {
    const tables = ['Surgeons', 'Nurses'];
    const onCall = 'SELECT id FROM Surgeons WHERE onCall UNION ALL SELECT id FROM Nurses WHERE onCall';
    for (let id = 0; id < 6; id++) await database.table(tables[id % 2]).insert({ id, onCall: true });
    await race(
      6,
      (transaction) => rows(transaction, onCall),
      (transaction, staff, id) => staff.length > 1 && transaction.update(tables[id % 2], { id, onCall: false }),
    );
    expect(await rows(database, onCall)).toHaveLength(1);
  });

  test('reads the past, at every server', async () => {
    const cells = database.table('Cells');
    const [created] = await cells.insert({ name: 'past', number: 1 });
    const [updated] = await cells.update({ name: 'past', number: 2 });
    await cells.deleteRows(['past']);
    for (const gateway of gateways) {
      expect(await numberIn(gateway, 'past', { readTimestamp: created.commitTimestamp })).toBe(1);
      expect(await numberIn(gateway, 'past', { readTimestamp: updated.commitTimestamp })).toBe(2);
      expect(await numberIn(gateway, 'past')).toBeUndefined();
    }
  });

  test('stores cells of 2 MB, and the largest INT64', async () => {
    const cell = { content: randomBytes(2 * 1024 * 1024), text: 'é😀ab'.repeat(256 * 1024) };
    await gateways[0].table('Cells').insert({ name: 'large', number: Spanner.int('9223372036854775807'), ...cell });
    const sql = "SELECT CAST(number AS STRING) AS number, content, text FROM Cells WHERE name = 'large'";
    const [{ number, content, text }] = await rows(gateways[2], sql);
    expect([number, content.equals(cell.content), text === cell.text]).toEqual(['9223372036854775807', true, true]);
  });
});
