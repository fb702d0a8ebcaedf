/** Databases to back up, on servers in this process. */
import { expect, onTestFinished, vi } from 'vitest';
import { FolderStore } from '../../spanserver/backup/stores/folder-store.js';
import { createDatabase, failure, INSTANCE, RestSession, rest } from '../api/clients.js';
import type { TestServer } from '../api/universe.js';
import { SAMPLE_DDL } from '../schema/sample-schema.js';

export { INSTANCE };

export const inHours = (hours: number, fromMs = Date.now()) => new Date(fromMs + hours * 3_600_000).toISOString();
export const named = (id: string) => `${INSTANCE}/databases/${id}`;

export async function execute(server: TestServer, database: string, ...statements: string[]) {
  const session = await RestSession.open(server, database);
  const transaction = await session.begin();
  for (const statement of statements) await session.sql(statement, transaction);
  return (await session.commit(transaction)).commitTimestamp;
}

export async function query(server: TestServer, database: string, sql: string) {
  return (await RestSession.open(server, database)).rows(sql);
}

/** Every kind of schema object, and enough bytes for three chunks. */
export async function createSample(server: TestServer) {
  const database = await createDatabase(server, ...SAMPLE_DDL.filter((text) => !text.startsWith('ALTER DATABASE')));
  await execute(
    server,
    database,
    "INSERT Venues (City) SELECT REPEAT(letter, 900000) FROM UNNEST(['a', 'b', 'c', 'd', 'e', 'f', 'g']) AS letter",
    "INSERT Singers (Name, `Order`, Tags, Venue) SELECT name, JSON '{\"a\": 1}', [b'x', NULL], (SELECT MIN(Id) FROM Venues) FROM UNNEST(['Ada', 'Bo']) AS name",
    "INSERT Albums (Id, Title, Released) SELECT Id, 'First', DATE '2020-02-29' FROM Singers",
    'INSERT Songs (Id, Title, Seconds) SELECT Id, Title, 1.5 FROM Albums',
    "INSERT archive.Log (Id, `At`) VALUES (1, '2999-01-01T00:00:00Z')",
  );
  return database;
}

const SAMPLE_QUERIES = [
  'SELECT Id, LENGTH(City), TO_HEX(MD5(City)) FROM Venues ORDER BY Id',
  'SELECT Id, Loud, `Order`, Tags, Venue FROM Singers ORDER BY Id',
  'SELECT Name FROM Singers@{FORCE_INDEX=ByName} WHERE Name IS NOT NULL ORDER BY Name',
  'SELECT Id, Released FROM Albums@{FORCE_INDEX=ByRelease} WHERE Released IS NOT NULL ORDER BY Id',
  'SELECT * FROM Songs ORDER BY Id',
  'SELECT * FROM archive.Log@{FORCE_INDEX=ByTime}',
  'SELECT * FROM Shouts ORDER BY Name',
];

export function contentsOf(server: TestServer, database: string) {
  return Promise.all(SAMPLE_QUERIES.map((sql) => query(server, database, sql)));
}

export async function expectAbsent(server: TestServer, database: string) {
  expect(await failure(rest(server, database))).toMatchObject({ status: 'NOT_FOUND' });
  expect(JSON.stringify(await rest(server, `${INSTANCE}/databases`))).not.toContain(`${database}"`);
}

/** How many spans belong to no database that clients can see. */
export async function hiddenSpans(server: TestServer) {
  const { groups } = await (await fetch(`${server.origin}/truespan/v1/status`)).json();
  return groups.flatMap(({ spans }) => spans).filter(({ database }) => database === undefined).length;
}

/** Holds the first server that comes to read or write a backup's second chunk. */
export function holdSecondChunk(method: 'read' | 'write') {
  const original = FolderStore.prototype[method];
  const hold = { paths: [] as string[], isReached: false, isPassed: false, release: () => {} };
  const released = new Promise((resolve) => Object.assign(hold, { release: resolve }));
  const spy = vi.spyOn(FolderStore.prototype, method).mockImplementation(async function (path, argument) {
    hold.paths.push(path.slice(path.lastIndexOf('/') + 1));
    if (!path.endsWith('chunk-00000001') || hold.isReached) return original.call(this, path, argument);
    hold.isReached = true;
    await released;
    const result = await original.call(this, path, argument);
    hold.isPassed = true;
    return result;
  });
  onTestFinished(() => spy.mockRestore());
  return hold;
}
