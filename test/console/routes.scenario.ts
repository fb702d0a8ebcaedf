import { once } from 'node:events';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { WebSocket } from 'ws';
import { ROUTES, SUBPROTOCOL } from '../../operator/console/protocol.js';
import { httpsClient, INSTANCE, SecureUniverse } from '../security/secure-universe.js';
import { cleanUp, until } from '../support/command.js';

const universe = new SecureUniverse();
const logins = {};
let database: string;

const run = (role: string, sql: string, name = 'shop') =>
  httpsClient(universe.placement, logins[role]).post(ROUTES.sql, { database: name, sql });

function watch(token: string | undefined, origin?: string) {
  const protocols = token ? [`bearer.${token}`, SUBPROTOCOL] : [SUBPROTOCOL];
  const options = { ca: universe.authority.certificate, origin };
  const socket = new WebSocket(`wss://${universe.placement.http}${ROUTES.live}`, protocols, options);
  const overviews = [];
  socket.on('message', (text) => overviews.push(JSON.parse(String(text))));
  return { socket, overviews };
}

beforeAll(async () => {
  await universe.start();
  database = await universe.createDatabase('shop', [
    'CREATE TABLE T (Id INT64, Tags ARRAY<STRING(9)>) PRIMARY KEY (Id)',
  ]);
  for (const role of ['monitor', 'reader', 'writer', 'admin']) {
    await universe.grant(role, 'monitor', '');
    if (role !== 'monitor') await universe.grant(role, role, database);
    logins[role] = await universe.tokenLogin(role);
  }
});

afterAll(cleanUp);

test("the SQL box runs with the viewer's rights", async () => {
  const denied = { code: 'PERMISSION_DENIED' };
  const [insert, create] = ["INSERT T (Id, Tags) VALUES (1, ['a'])", 'CREATE INDEX I ON T (Id DESC)'];
  await expect(run('monitor', 'SELECT 1')).rejects.toMatchObject(denied);
  for (const disguise of ['', '/* SELECT */ ', '@{USE_ADDITIONAL_PARALLELISM=TRUE} ']) {
    await expect(run('reader', disguise + insert)).rejects.toMatchObject(denied);
  }
  await expect(run('reader', 'SELECT * FROM T FOR UPDATE')).rejects.toThrow(/read-write/i);
  await expect(run('writer', create)).rejects.toMatchObject(denied);
  await expect(run('admin', 'SELECT 1', 'other')).rejects.toMatchObject(denied);
  await expect(run('admin', 'SELECT 1', `${INSTANCE}/databases/shop/../other`)).rejects.toThrow('full database name');

  expect(await run('writer', insert.toLowerCase())).toMatchObject({ outcome: '1 row changed' });
  expect(await run('admin', `${create};`)).toMatchObject({ outcome: 'Schema changed' });
  expect((await run('reader', 'SELECT *, NULL FROM T')).rows).toEqual({ items: [['1', '["a"]', null]], total: 1 });
  expect(await universe.admin.get(`/v1/${database}/sessions`)).toEqual({});
});

test('the SQL box cuts a long result short, and names the fault in bad input', async () => {
  const { rows } = await run('reader', 'SELECT n FROM UNNEST(GENERATE_ARRAY(1, 900)) n');
  expect([rows.items.length, rows.total]).toEqual([500, 900]);
  const large = "SELECT REPEAT('x', 1000000) FROM UNNEST(GENERATE_ARRAY(1, 11))";
  await expect(run('reader', large)).rejects.toThrow('Add a LIMIT');
  await expect(run('reader', 'SELECT * FROM Missing')).rejects.toThrow('Table not found: Missing');
  await expect(run('reader', "'unclosed")).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
  await expect(run('reader', undefined)).rejects.toThrow('sql');
});

test('the socket refuses no login and another origin, and closes when its token is revoked', async () => {
  await expect(once(watch(undefined).socket, 'open')).rejects.toThrow('401');
  await expect(once(watch(logins.admin.token, 'https://elsewhere.test').socket, 'open')).rejects.toThrow('403');
  const { token, id } = await universe.tokenLogin('monitor');
  const { socket, overviews } = watch(token);
  const closed = once(socket, 'close');
  await until('an overview', () => overviews.length > 0);
  expect(socket.protocol).toBe(SUBPROTOCOL);
  await universe.admin.call('DELETE', `/truespan/v1/tokens/${id}`);
  expect((await closed)[0]).toBe(1008);
});

test("a lock holder's key is shown only to those who may read it", async () => {
  const { admin } = universe;
  const session = `/v1/${(await admin.post(`/v1/${database}/sessions`, {})).name}`;
  const { id } = await admin.post(`${session}:beginTransaction`, { options: { readWrite: {} } });
  const viewers = [watch(logins.reader.token), watch(logins.monitor.token)];
  const locks = () =>
    viewers.map(({ overviews }) => overviews.at(-1)?.locks.items.find(({ table }) => table === 'shop.T'));
  await until('the lock to show', async () => {
    await admin.post(`${session}:read`, {
      transaction: { id },
      table: 'T',
      columns: ['Id'],
      keySet: { keys: [['77']] },
    });
    return locks().every(Boolean);
  });
  expect(locks().map(({ key }) => key)).toEqual(['[77]', null]);
  expect(viewers.map(({ overviews }) => overviews.at(-1).databases)).toEqual([['shop'], []]);
  for (const { socket } of viewers) socket.close();
});
