import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { openEngine } from '../../spanserver/process/store-folder.js';
import { nodeRuntime } from '../../spanserver/runtime/node-runtime.js';
import { ALL_DATA, DataSpace, dataIdOf } from '../../spanserver/storage/layout.js';
import { Store } from '../../spanserver/storage/store.js';
import { silentLog } from '../storage/temporary-store.js';
import { BANK_SCHEMA, Bank } from '../support/bank.js';
import { cleanUp, truespan } from '../support/command.js';
import { DevUniverse } from '../support/dev-universe.js';

afterAll(cleanUp);

function flipInLargest(folder, suffix) {
  const paths = readdirSync(folder).flatMap((name) => (name.endsWith(suffix) ? join(folder, name) : []));
  const [path] = paths.sort((a, b) => statSync(b).size - statSync(a).size);
  const bytes = readFileSync(path);
  bytes[bytes.length >> 2] ^= 0x10;
  writeFileSync(path, bytes);
}

/** Opening a store moves what its log holds into a table. */
async function withStore(folder, work = async (_store) => {}) {
  const engine = await openEngine(folder);
  await work(new Store(engine, nodeRuntime(silentLog)));
  await engine.close();
}

async function dropNote(store) {
  const isNewest = (key) => key.startsWith(new DataSpace(dataIdOf(key)).area('newest').prefix);
  const { key } = (await store.all(ALL_DATA)).find(({ key, value }) => isNewest(key) && value.includes('remember me'));
  await store.writeDurably([{ key, value: null }]);
}

describe('of three servers', () => {
  let universe: DevUniverse;
  let bank: Bank;

  beforeAll(async () => {
    universe = await DevUniverse.start();
    const notes = 'CREATE TABLE Notes (Id INT64, Text STRING(MAX)) PRIMARY KEY (Id)';
    const database = await universe.createDatabase('bank', [...BANK_SCHEMA, notes]);
    await database.table('Notes').insert({ Id: 1, Text: 'remember me' });
    bank = await Bank.open(database);
    await bank.whileTransferring([database], () => bank.commits(20));
  });
  afterAll(() => universe.close());

  test.each([
    ['a changed log', 'z1-1', async (folder) => flipInLargest(folder, '.log'), 'has a bad record'],
    ['a changed table', 'z2-1', (folder) => withStore(folder).then(() => flipInLargest(folder, '.sst')), 'checksum'],
    ['a missing row and valid checksums', 'z3-1', (folder) => withStore(folder, dropNote), 'differ from those of most'],
  ])('one with %s is rebuilt while transfers go on', async (_, name, damage, cause) => {
    const { id } = await universe.server(name);
    const folder = join(universe.folder, name);
    await universe.closeClients();
    await universe.supervisor.stop();
    await damage(folder);
    await universe.restart();

    const gateway = await universe.database('bank', name === 'z1-1' ? 'z2-1' : 'z1-1');
    const isRebuilt = ({ replicas }) =>
      replicas.length === 3 && replicas.every(({ server, joining }) => server !== id && !joining);
    await bank.whileTransferring([gateway], async () => {
      await universe.statusWhen('the rebuild', ({ groups }) => groups.every(isRebuilt));
      await bank.commits(5);
    });
    const rebuilt = await universe.database('bank', name);
    await bank.audit(rebuilt);
    expect((await rebuilt.run({ sql: 'SELECT Text FROM Notes', json: true }))[0]).toEqual([{ Text: 'remember me' }]);

    const kept = readdirSync(folder).find((entry) => entry.startsWith('damaged-'));
    expect(readFileSync(join(folder, kept, 'DAMAGED'), 'utf8')).toContain(cause);
    const metrics = await fetch(`http://${(await universe.server(name)).http}/metrics`);
    expect(await metrics.text()).toContain('truespan_storage_set_aside 1');
  });
});

test('the only server of a universe keeps its damaged store, and says why it does not start', async () => {
  const universe = await DevUniverse.start(['--zones', '1']);
  onTestFinished(() => universe.close());
  await universe.supervisor.stop();
  const folder = join(universe.folder, 'z1-1');
  flipInLargest(folder, '.log');
  const ports = ['--port', '0', '--http-port', '0'];
  const { code, stderr } = await truespan(['dev', '--zones', '1', '--data', universe.folder, ...ports]);
  expect([code, existsSync(join(folder, 'CURRENT'))]).toEqual([1, true]);
  expect(stderr).toContain('It is kept, since it may have the only copy');
});
