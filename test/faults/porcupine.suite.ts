import { expect, test } from 'vitest';
import { checkRegisters } from './porcupine.js';

const read = (value) => ({ kind: 'read', value });
const write = (value, status = 'ok') => ({ kind: 'write', value, status });
const swap = (expected, value, more = {}) => ({ kind: 'compare-and-set', expected, value, swapped: true, ...more });
const inTurn = (actions) =>
  actions.map((action, i) => ({ status: 'ok', startedMs: 2 * i, endedMs: 2 * i + 1, ...action }));

test.each([
  ['a stale read', [write(1), write(2), read(1)]],
  ['a read of a write that failed', [write(1, 'failed'), read(1)]],
  ['a read from the future', [read(1), write(1, 'unknown')]],
  ['a write in doubt that lands twice', [write(1, 'unknown'), read(1), write(2), read(1)]],
  ['two swaps of one value', [swap(0, 1), swap(0, 2, { startedMs: 0 })]],
  ['a swap that was wrongly refused', [write(1), swap(1, 2, { swapped: false })]],
  ['a swap in doubt from a value that was gone', [write(1), swap(0, 2, { status: 'unknown' }), read(2)]],
])('Porcupine catches %s', (_, actions) => {
  expect(() => checkRegisters([inTurn([write(1)]), inTurn(actions)])).toThrow('register 1 is Illegal');
});

test.each([
  ['a write in doubt that lands late', [write(1, 'unknown'), write(2), read(2), read(1)]],
  ['writes in doubt that never land', [write(1, 'unknown'), swap(0, 2, { status: 'unknown' }), write(3), read(3)]],
  ['a read that overlaps a write', [{ ...write(1), endedMs: 9 }, read(0), read(1)]],
  ['a swap and a refusal', [swap(0, 1), swap(0, 2, { swapped: false }), read(1)]],
])('Porcupine allows %s', (_, actions) => {
  expect(() => checkRegisters([inTurn(actions)])).not.toThrow();
});
