/** What a reader and a writer can and cannot do, by every way in. */
import { beforeAll, describe, expect, test } from 'vitest';
import type { HttpClient } from '../../spanserver/process/http-client.js';
import { httpsClient, INSTANCE, type SecureUniverse } from './secure-universe.js';

const SCHEMA = [
  'CREATE TABLE Stock (Id INT64 NOT NULL, Count INT64) PRIMARY KEY (Id)',
  "CREATE SEQUENCE Serial OPTIONS (sequence_kind = 'bit_reversed_positive')",
];
const DML = { sql: 'UPDATE Stock SET Count = 0 WHERE TRUE', seqno: 1 };
const READ = { table: 'Stock', columns: ['Count'], keySet: { all: true } };
const mutations = [{ insertOrUpdate: { table: 'Stock', columns: ['Id', 'Count'], values: [['1', '0']] } }];
const begin = { begin: { readWrite: {} } };
const DENIED = { code: 'PERMISSION_DENIED' };

export function describeRoles(universe: SecureUniverse) {
  let shop: string;
  let session: string;
  let reader: HttpClient;
  let writer: HttpClient;
  const run = (client: HttpClient, verb: string, body: object) => client.post(`/v1/${session}:${verb}`, body);
  const count = async () => (await run(reader, 'executeSql', { sql: 'SELECT Count FROM Stock' })).rows;

  describe('roles', () => {
    beforeAll(async () => {
      shop = await universe.createDatabase('shop', SCHEMA);
      await universe.grant('rita', 'reader', shop);
      await universe.grant('walt', 'writer', shop);
      // Each has another gateway, so whatever the reader borrows from the writer would be forwarded.
      reader = httpsClient(universe.servers[1], await universe.tokenLogin('rita'));
      writer = httpsClient(universe.servers[2], await universe.authority.login('user', 'walt'));
      session = (await writer.post(`/v1/${shop}/sessions`, { session: { multiplexed: true } })).name;
      const insert = { sql: 'INSERT Stock (Id, Count) VALUES (1, 7)', seqno: 1, transaction: begin };
      const { metadata } = await run(writer, 'executeSql', insert);
      await run(writer, 'commit', { transactionId: metadata.transaction.id });
    });

    test('let a reader read', async () => {
      const transaction = await run(reader, 'beginTransaction', { options: { readOnly: {} } });
      expect((await run(reader, 'read', { ...READ, transaction })).rows).toEqual([['7']]);
      expect((await run(reader, 'partitionRead', { ...READ, transaction })).partitions).not.toEqual([]);
      expect((await reader.get(`/v1/${shop}/ddl`)).statements).toHaveLength(2);
      expect(await reader.get('/truespan/v1/locate?database=shop&table=Stock')).toHaveProperty('group');
    });

    test.each([
      ['beginTransaction', { options: { readWrite: {} } }],
      ['beginTransaction', { options: { partitionedDml: {} } }],
      ['executeSql', { ...DML, transaction: begin }],
      ['executeStreamingSql', { sql: 'SELECT * FROM Stock FOR UPDATE', transaction: begin }],
      ['read', { ...READ, transaction: begin }],
      ['streamingRead', { ...READ, transaction: begin }],
      ['executeBatchDml', { statements: [{ sql: DML.sql }], seqno: 1, transaction: begin }],
      ['commit', { singleUseTransaction: { readWrite: {} }, mutations }],
      ['batchWrite', { mutationGroups: [{ mutations }] }],
    ])('deny a reader %s of %j', async (verb, body) => {
      await expect(run(reader, verb, body)).rejects.toMatchObject(DENIED);
    });

    test.each([
      DML.sql,
      'SELECT * FROM Stock FOR UPDATE',
      'SELECT GET_NEXT_SEQUENCE_VALUE(SEQUENCE Serial)',
      'SELECT (SELECT GET_NEXT_SEQUENCE_VALUE(SEQUENCE Serial)) FROM Stock',
    ])('do not let a read-only transaction run %s', async (sql) => {
      await expect(run(reader, 'executeSql', { sql })).rejects.toThrow(/read-(write|only)/);
      const state = 'SELECT GET_INTERNAL_SEQUENCE_STATE(SEQUENCE Serial)';
      expect((await run(reader, 'executeSql', { sql: state })).rows).toEqual([[null]]);
    });

    test("keep a reader out of a writer's transactions", async () => {
      const { id } = await run(writer, 'beginTransaction', { options: { readWrite: {} } });
      const partitioned = await run(writer, 'beginTransaction', { options: { partitionedDml: {} } });
      for (const [verb, body] of [
        ['executeSql', { ...DML, transaction: { id } }],
        ['executeSql', { ...DML, transaction: partitioned }],
        ['streamingRead', { ...READ, transaction: { id } }],
        ['commit', { transactionId: id, mutations }],
        ['rollback', { transactionId: id }],
      ]) {
        await expect(run(reader, verb, body), verb).rejects.toMatchObject(DENIED);
      }
      await expect(reader.get(`/v1/${shop}/sessions`)).rejects.toMatchObject(DENIED);
      await run(writer, 'commit', { transactionId: id });
      expect(await count()).toEqual([['7']]);
    });

    test("keep schemas, operations and users to the database's admin", async () => {
      const alter = (client) => client.call('PATCH', `/v1/${shop}/ddl`, { statements: ['DROP SEQUENCE Serial'] });
      await universe.grant('ada', 'admin', shop);
      const owner = httpsClient(universe.servers[0], await universe.tokenLogin('ada'));
      const { name: operation } = await alter(owner);
      for (const client of [reader, writer]) {
        await expect(alter(client)).rejects.toMatchObject(DENIED);
        await expect(client.call('DELETE', `/v1/${shop}`)).rejects.toMatchObject(DENIED);
        await expect(client.post(`/v1/${operation}:cancel`, {})).rejects.toMatchObject(DENIED);
      }
      const promotion = { role: 'admin', scope: '' };
      await expect(owner.post('/truespan/v1/users/ada/grant', promotion)).rejects.toMatchObject(DENIED);
    });

    test('hold on one database, whatever the body says, and not on one whose name starts alike', async () => {
      const other = `${INSTANCE}/databases/shop2`;
      const stolen = session.replace(shop, other);
      const query = { sql: 'SELECT 1', session };
      await expect(writer.post(`/v1/${stolen}:executeSql`, query)).rejects.toThrow(
        `User walt lacks the role reader on ${other}.`,
      );
      await expect(writer.get(`/v1/${other}/operations`)).rejects.toMatchObject(DENIED);
    });

    test('end at once when they are revoked, on open connections too', async () => {
      await universe.admin.post('/truespan/v1/users/walt/revoke', { role: 'writer', scope: shop });
      await expect(run(writer, 'read', READ)).rejects.toMatchObject(DENIED);
      await universe.admin.call('DELETE', '/truespan/v1/users/rita');
      await universe.grant('rita', 'reader', shop);
      await expect(count()).rejects.toMatchObject({ code: 'UNAUTHENTICATED' });
    });
  });
}
