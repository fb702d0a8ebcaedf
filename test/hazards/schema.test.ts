/** Anomalies that need tables: defaults under a schema change, and inserts that fail. */
import { expect, test } from 'vitest';
import { applyMutations } from '../../spanserver/schema/write/mutations.js';
import { mutationOf } from '../schema/fixture.js';
import { numbered, withDatabase } from '../schema/simulated-database.js';
import { DATABASE } from '../simulation/client.js';
import { ABORTED } from '../transaction/scene.js';

const TABLE = 'CREATE TABLE T (k INT64, v INT64) PRIMARY KEY (k)';

test('a column with a default is never read as NULL, whenever its row was inserted', () =>
  withDatabase([TABLE], async (db) => {
    await db.commit({ insert: 'T', rows: numbered(300, (k) => ({ k })) });
    let [isOver, next] = [false, 300n];
    const seen = new Set();
    const look = async () => {
      const { schema } = await db.latest();
      if (schema.table('T').columns.length > 2) for (const [value] of await db.read('T', ['d'])) seen.add(value);
    };
    const repeat = async (action) => {
      while (!isOver) await action();
    };
    const insert = () => db.commit({ insert: 'T', rows: [{ k: next++ }] });
    const running = Promise.all([insert, insert, insert, look].map(repeat));
    const { error } = await db.change('ALTER TABLE T ADD COLUMN d INT64 DEFAULT (7)');
    isOver = true;
    await running;
    await look();
    expect([error, [...seen]]).toEqual([undefined, [7n]]);
    expect(next).toBeGreaterThan(320n);
  }));

test.each(['serializable', 'optimistic', 'repeatable-read'])(
  'under %s, an insert that finds its row there has read it, and cannot commit after its deletion',
  (isolation) =>
    withDatabase([TABLE], async (db) => {
      await db.commit({ insert: 'T', rows: [{ k: 1n }] });
      const begin = (options) =>
        db.request(async (databases, { transactions }) => {
          const { version, schema, services } = await databases.cached(DATABASE);
          const writer = transactions.begin(version, options);
          const apply = (mutation) =>
            writer.atomically(() => applyMutations({ schema, writer, services }, [mutationOf(schema, mutation)]));
          return { apply, commit: () => writer.commit() };
        });
      const [deleter, inserter] = [await begin({ age: 1 }), await begin({ isolation })];
      await expect(inserter.apply({ insert: 'T', rows: [{ k: 1n }] })).rejects.toMatchObject({
        code: 'ALREADY_EXISTS',
      });
      await deleter.apply({ delete: 'T', keys: [[1n]] });
      await deleter.commit();
      const recordAndCommit = inserter.apply({ insert: 'T', rows: [{ k: 2n }] }).then(inserter.commit);
      await expect(recordAndCommit).rejects.toMatchObject(ABORTED);
    }),
);
