import { cpSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { DevUniverse, httpClient } from '../support/dev-universe.js';

/** Left by `truespan dev` of commit 8900b5e when it was killed, just after a Directory had moved customer 2. */
const FORMAT_1 = new URL('./format-1', import.meta.url);

test('stores of format 1 open with their rows, index and Directory, and take writes', async () => {
  const universe = new DevUniverse();
  onTestFinished(() => universe.close());
  cpSync(FORMAT_1, universe.folder, { recursive: true });
  await universe.restart();
  const statements = [
    'SELECT * FROM Customers ORDER BY Id',
    'SELECT * FROM Orders ORDER BY N',
    "INSERT Customers (Id, Name) VALUES (3, 'back')",
    'SELECT Name FROM Customers@{FORCE_INDEX=ByName} ORDER BY Name',
  ];
  const { stdout } = await universe.truespan(['sql', 'shop', '--format', 'json', '-e', statements.join(';')]);
  expect(stdout.trim().split('\n').map(JSON.parse)).toEqual([
    { Id: '-300', Name: 'Zoë', Photo: 'AP8=', Tags: ['new', null] },
    { Id: '2', Name: 'second', Photo: null, Tags: [] },
    { Id: '2', N: '1', Total: '9.99', Placed: '2026-01-02T03:04:05.123456789Z', Notes: '{"a":[1]}' },
    { Id: '2', N: '2', Total: '-1', Placed: null, Notes: null },
    { Name: 'Zoë' },
    { Name: 'back' },
    { Name: 'second' },
  ]);
  const located = await httpClient(universe.http).get('/truespan/v1/locate?database=shop&table=Customers&key=[2]');
  expect(located.directory).toBe('second');
});
