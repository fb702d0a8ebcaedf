import { expect, test } from 'vitest';
import { StatusError } from '../../spanserver/runtime/status.js';
import { crash, partition, pause, powerCut } from '../simulation/faults.js';
import { handOver, moveRows } from '../simulation/upkeep.js';
import { numbered, withDatabase } from './simulated-database.js';

/** Set SCHEMA_SEEDS for a longer run. */
const SEEDS = Number(process.env.SCHEMA_SEEDS ?? 2);
const PARENTS = 12;
const CHILDREN = 50;

const SCHEMA = [
  'CREATE TABLE P (p INT64) PRIMARY KEY (p)',
  'CREATE TABLE C (p INT64, c INT64, v INT64, w INT64) PRIMARY KEY (p, c), INTERLEAVE IN PARENT P ON DELETE CASCADE',
];
const CHANGES = [
  'CREATE INDEX Global ON C (v DESC) STORING (w)',
  'ALTER TABLE C ADD COLUMN total INT64 AS (v + w) STORED',
  'CREATE NULL_FILTERED INDEX Local ON C (p, w) STORING (v), INTERLEAVE IN P',
  'ALTER INDEX Global ADD STORED COLUMN total',
];

function anyMutation(random) {
  const below = (limit) => BigInt(random.below(limit));
  const key = { p: below(PARENTS), c: below(CHILDREN) };
  return random.pick([
    { upsert: 'C', rows: [{ ...key, v: below(20) }] },
    { upsert: 'C', rows: [{ ...key, w: random.chance(0.3) ? null : below(20) }] },
    { replace: 'C', rows: [{ ...key, v: below(20), w: below(20) }] },
    { delete: 'C', keys: [[key.p, key.c]] },
    random.chance(0.03) ? { replace: 'P', rows: [{ p: key.p }] } : { upsert: 'C', rows: [key] },
  ]);
}

function ignoreRefusal(error) {
  if (!(error instanceof StatusError)) throw error;
}

test.each(Array.from({ length: SEEDS }, (_, i) => i + 1))(
  'indexes built under writes, crashes and moves match their table: seed %i',
  (seed) =>
    withDatabase(
      SCHEMA,
      async (db, universe) => {
        const { random, scheduler } = universe;
        const children = numbered(PARENTS, (p) => numbered(CHILDREN, (c) => ({ p, c, v: c % 7n, w: p }))).flat();
        await db.commit({ insert: 'P', rows: numbered(PARENTS, (p) => ({ p })) }, { insert: 'C', rows: children });

        const job = await db.submit(CHANGES);
        let building = true;
        const counts = { writes: 0, faults: 0 };
        const repeat = async (pauseMs, action) => {
          for (
            await scheduler.sleep(random.between(0, 60));
            building;
            await scheduler.sleep(random.between(0, pauseMs))
          ) {
            await action();
          }
        };
        const write = async () => {
          await db.commit(anyMutation(random), anyMutation(random));
          counts.writes++;
        };
        const fault = async () => {
          const end = random.pick(counts.faults++ === 0 ? [powerCut] : [crash, crash, pause, partition])(universe);
          await scheduler.sleep(random.pick([20, 300, 2500]));
          await end();
        };
        const chore = () =>
          db.request((_, server) => random.pick([moveRows, moveRows, handOver])(server, universe)).catch(ignoreRefusal);
        const [{ error }] = await Promise.all([
          db.wait(job).finally(() => {
            building = false;
          }),
          ...[60, 60].map((pauseMs) => repeat(pauseMs, write)),
          repeat(3_000, fault),
          repeat(400, chore),
        ]);

        expect(error).toBeUndefined();
        expect(counts.writes).toBeGreaterThan(0);
        const sorted = async (columns, index?) => (await db.read('C', columns, { index })).sort();
        const rows = await sorted(['p', 'c', 'v', 'w', 'total']);
        expect(rows.filter(([, , v, w, total]) => total !== (v === null || w === null ? null : v + w))).toEqual([]);
        expect(await sorted(['p', 'c', 'v', 'w', 'total'], 'Global')).toEqual(rows);
        expect(await sorted(['p', 'c', 'v', 'w'], 'Local')).toEqual(
          rows.filter((row) => row[3] !== null).map((row) => row.slice(0, 4)),
        );
      },
      { seed },
    ),
);

test('of racing writers of one unique value, or of a reference and its target, only one side wins', () =>
  withDatabase(
    [
      'CREATE TABLE U (id INT64, code INT64) PRIMARY KEY (id)',
      'CREATE TABLE O (id INT64, code INT64, FOREIGN KEY (code) REFERENCES U (code)) PRIMARY KEY (id)',
    ],
    async (db) => {
      for (let code = 0n; code < 5n; code++) {
        const ids = numbered(3, (i) => code * 10n + i);
        const inserted = await Promise.all(ids.map((id) => db.tryCommit({ insert: 'U', rows: [{ id, code }] })));
        expect(inserted.filter(Boolean)).toHaveLength(1);
        const [referenced, deleted] = await Promise.all([
          db.tryCommit({ insert: 'O', rows: [{ id: code, code }] }),
          db.tryCommit({ delete: 'U', keys: ids.map((id) => [id]) }),
        ]);
        expect(referenced).toBe(!deleted);
      }
    },
  ));
