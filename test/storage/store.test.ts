import { expect, test, vi } from 'vitest';
import { openServerStore } from '../../spanserver/server-store.js';
import { DamageError } from '../../spanserver/storage/engine.js';
import { IDENTITY_KEY } from '../../spanserver/storage/layout.js';
import { encodeRecord } from '../../spanserver/storage/records.js';
import { RocksDbEngine, StoreLockedError } from '../../spanserver/storage/rocksdb-engine.js';
import { temporaryStore } from './temporary-store.js';

const row = (key, text = key) => ({ key, value: Buffer.from(text) });
const everything = { start: '\x00', end: '\xff\xff' };

test('writers that come together share one fsync', async () => {
  const { store, engine } = await temporaryStore();
  const write = vi.spyOn(engine, 'write');
  await Promise.all([store.writeDurably([row('a')]), store.write([row('b')]), store.writeDurably([row('c')])]);
  expect(write.mock.calls.map(([operations, sync]) => [operations.length, sync])).toEqual([[3, true]]);
});

test('an unsynced write counts as durable only after a later fsync', async () => {
  const { store } = await temporaryStore();
  await store.write([row('a')]);
  const mark = store.mark();
  expect(store.isDurable(mark)).toBe(false);
  await store.writeDurably([row('b')]);
  expect(store.isDurable(mark)).toBe(true);
});

test('keys of any bytes and empty values come back in order', async () => {
  const { store } = await temporaryStore();
  const rows = [row('\x00\x00', ''), row('\x7f'), row('\x80\x00'), row('\xff')];
  await store.write(rows.toReversed());
  expect(await store.all(everything)).toEqual(rows);
  expect(await store.get('\x00\x00')).toHaveLength(0);
  await store.clear({ start: '\x7f', end: '\xff' });
  expect(await store.all(everything)).toEqual([rows[0], rows[3]]);
});

test('a cursor does not see later writes', async () => {
  const { store } = await temporaryStore();
  await store.write([row('a', 'before')]);
  const cursor = store.cursor(everything);
  await store.write([row('a', 'after')]);
  expect(await cursor.next()).toEqual([row('a', 'before')]);
  cursor.close();
});

test.each([
  ['a flipped bit', (sealed) => Buffer.from(sealed.map((byte, i) => (i === 5 ? byte ^ 1 : byte))), 'a'],
  ['a cut value', (sealed) => sealed.subarray(0, 2), 'a'],
  ["another key's value", (sealed) => sealed, 'b'],
])('%s is never served, and stops the server', async (_, damage, key) => {
  const { store, engine, crashes } = await temporaryStore();
  await store.write([row('a', 'money')]);
  await engine.write([{ key, value: damage(await engine.get('a')) }], false);
  await expect(store.get(key)).rejects.toThrow(DamageError);
  await expect(store.all(everything)).rejects.toThrow(DamageError);
  expect(crashes).toHaveLength(2);
});

test('a store that is in use cannot be opened again', async () => {
  const { directory } = await temporaryStore();
  await expect(RocksDbEngine.open(directory)).rejects.toThrow(StoreLockedError);
});

test('a store keeps its id, and refuses another server, another universe and a newer format', async () => {
  const { engine, runtime } = await temporaryStore();
  const open = (universe, name) => openServerStore(engine, runtime, universe, name);
  const { identity, store } = await open('dev', 'z1-0');
  expect((await open('dev', 'z1-0')).identity).toEqual({ ...identity, incarnation: 2 });
  await expect(open('dev', 'z2-0')).rejects.toThrow('that of server z1-0 in universe dev');
  await expect(open('prod', 'z1-0')).rejects.toThrow('not of z1-0 in prod');
  await store.write([{ key: IDENTITY_KEY, value: encodeRecord({ ...identity, format: 99 }) }]);
  await expect(open('dev', 'z1-0')).rejects.toThrow('format 99');
});
