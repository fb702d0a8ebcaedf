import { expect, test } from 'vitest';
import { checkBooks, checkTotal } from './bank.js';
import { checkListAppend } from './list-append.js';

/** Unless told otherwise, all overlap in time. */
const did = (reads, appends, more = {}) => ({ status: 'ok', startedMs: 0, endedMs: 9, reads, appends, ...more });

test.each([
  ['write skew', [did([[1, []]], [[2, 20]]), did([[2, []]], [[1, 10]])], /cycle/],
  ['a lost update', [did([[1, []]], [[1, 10]]), did([[1, []]], [[1, 11]]), did([[1, [11]]], [])], /cycle/],
  [
    'read skew',
    [
      did(
        [],
        [
          [1, 10],
          [2, 20],
        ],
      ),
      did(
        [
          [1, [10]],
          [2, []],
        ],
        [],
      ),
    ],
    /cycle/,
  ],
  [
    'a write cycle',
    [
      did(
        [],
        [
          [1, 10],
          [2, 20],
        ],
      ),
      did(
        [],
        [
          [1, 11],
          [2, 21],
        ],
      ),
      did(
        [
          [1, [10, 11]],
          [2, [21, 20]],
        ],
        [],
      ),
    ],
    /cycle/,
  ],
  ['a stale read', [did([], [[1, 10]]), did([[1, []]], [], { startedMs: 10, endedMs: 11 })], /real time/],
  ['an aborted read', [did([], [[1, 10]], { status: 'failed' }), did([[1, [10]]], [])], /no commit wrote/],
  ['a write applied twice', [did([], [[1, 10]]), did([[1, [10, 10]]], [])], /twice/],
  ['two pasts', [did([[1, [10]]], []), did([[1, [11]]], [])], /was read as/],
])('the list-append checker catches %s', (_, history, message) => {
  expect(() => checkListAppend(history)).toThrow(message);
});

test('the list-append checker allows a write in doubt to land late, and a read in the past to miss one', () => {
  const later = (startedMs) => ({ startedMs, endedMs: startedMs + 1 });
  const history = [
    did([], [[1, 10]], { status: 'unknown' }),
    did([[1, []]], [], later(10)),
    did([[1, [10]]], [], later(20)),
    did([[1, []]], [], { ...later(30), stale: true }),
  ];
  expect(() => checkListAppend(history)).not.toThrow();
});

test('the bank checker catches made money, and a lost, a doubled and a disowned transfer', () => {
  const transfer = { id: 1, from: 0, to: 1, amount: 5 };
  expect(() => checkTotal([10, 15], 2, 10)).toThrow('add up to 25');
  expect(() => checkBooks([{ ...transfer, status: 'ok' }], [], [10, 10], 10)).toThrow('is lost');
  expect(() => checkBooks([{ ...transfer, status: 'ok' }], [transfer], [0, 20], 10)).toThrow('receipts give');
  expect(() => checkBooks([{ ...transfer, status: 'failed' }], [transfer], [5, 15], 10)).toThrow('took effect');
});
