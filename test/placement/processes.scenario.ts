/** Placement on real processes, through the `truespan` command. */
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { openEngine } from '../../spanserver/process/store-folder.js';
import { BANK_SCHEMA, Bank } from '../support/bank.js';
import { cleanUp, until } from '../support/command.js';
import { DevUniverse, httpClient } from '../support/dev-universe.js';

const ZONES = ['z1', 'z2', 'z3', 'z4', 'z5', 'z6'];
const SECRET = 'kept-in-its-own-zones';
const NOTES =
  'CREATE TABLE Notes (Id INT64 NOT NULL, Text STRING(MAX)) PRIMARY KEY (Id), INTERLEAVE IN PARENT Checking';

let universe: DevUniverse;
const get = (path: string) => httpClient(universe.http).get(`/truespan/v1/${path}`);
const locate = () => get('locate?database=bank&table=Checking&key=[8]');

const manifest = (name: string, spec: string) => `apiVersion: truespan.dev/v1alpha1
kind: Directory
metadata: {name: ${name}}
spec:
  database: bank
${spec}`;
const apply = (input: string) => universe.truespan(['apply', '-f', '-'], { input });

beforeAll(async () => {
  universe = await DevUniverse.start(['--zones', '6']);
});

afterAll(async () => {
  await universe?.close();
  await cleanUp();
});

async function storeHolds(zone: string, matches: (key: string, value: Buffer) => boolean) {
  const engine = await openEngine(join(universe.folder, `${zone}-1`));
  const cursor = engine.cursor({ start: '\x00', end: '\xff' });
  let found = false;
  for (let page = await cursor.next(); page.length > 0 && !found; page = await cursor.next()) {
    found = page.some(({ key, value }) => matches(key, Buffer.from(value)));
  }
  cursor.close();
  await engine.close();
  return found;
}

test('a Directory moves a table to other zones under load, and leaves none of its rows behind', async () => {
  const database = await universe.createDatabase('bank', [...BANK_SCHEMA, NOTES]);
  const bank = await Bank.open(database);
  await database.table('Notes').insert({ Id: 8, Text: SECRET });
  const before = await locate();
  const zones = ZONES.filter((zone) => !before.zones.includes(zone));
  const spec = `  table: Checking\n  placement: {zones: [${zones}], leaderZones: [${zones[2]}]}`;

  const attempts = await bank.whileTransferring([database, database], async () => {
    await bank.commits(3);
    expect(await apply(manifest('checking', spec))).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('Ready'),
    });
    expect(await locate()).toMatchObject({ zones, leaderZone: zones[2], directory: 'checking' });

    const name = `${before.zones[0]}-1`;
    expect(await get(`servers/${name}/empty`)).toMatchObject({ empty: false, draining: false });
    expect(await universe.truespan(['drain', name])).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/empty\n$/),
    });
    expect(await get(`servers/${name}/empty`)).toMatchObject({ empty: true, draining: true });
    expect(await get(`servers/${name}/can-stop`)).toEqual({ canStop: true, blockers: [] });
    await bank.commits(3);
  });
  expect(attempts.filter(({ status }) => status !== 'ok')).toEqual([]);
  await bank.audit(database);

  const [listed, located, moves, mistyped, unmeetable] = await Promise.all([
    universe.truespan(['get', 'directories']),
    universe.truespan(['locate', 'bank', 'Notes', '8']),
    universe.truespan(['get', 'moves']),
    apply(manifest('typo', '  table: Savings\n  placement: {zone: [z1]}')),
    apply(manifest('far', '  table: Savings\n  placement: {zones: [z2, z5, mars]}')),
  ]);
  expect(listed.stdout).toMatch(new RegExp(`checking +bank.Checking +Ready +${zones} +${zones[2]}`));
  expect(located.stdout).toMatch(new RegExp(`leader zone +${zones[2]}`));
  expect(moves.stdout).toMatch(/done .* of bank.Checking from group .* Directory checking places these rows/);
  expect(mistyped).toMatchObject({
    code: 1,
    stderr: 'error: <stdin>:7:21: spec.placement.zone: there is no such field\n',
  });
  expect(unmeetable).toMatchObject({ code: 1, stdout: expect.stringMatching(/Unmeetable: .*there is no zone mars/) });
  expect((await universe.truespan(['delete', 'directory', 'far'])).code).toBe(0);
  await until('rest', async () => (await universe.truespan(['plan'])).stdout === 'Nothing more to move.\n');

  const spans = (await universe.status()).groups.flatMap((group) => group.spans);
  const tree = Buffer.from(spans.find(({ table }) => table === 'Checking').start, 'hex').toString('latin1');
  await universe.closeClients();
  await universe.supervisor.stop();
  for (const matches of [(key) => key.includes(tree), (_, value) => value.includes(SECRET)]) {
    const holding = await Promise.all(ZONES.map((zone) => storeHolds(zone, matches)));
    expect(ZONES.filter((_, i) => holding[i])).toEqual(zones);
  }
});
