import { expect, test } from 'vitest';
import { checkBooks, checkTotal } from './bank.js';
import { checkListAppend, checkTimestamps } from './list-append.js';
import { checkRealTimeOrder } from './real-time-order.js';

/** Unless told otherwise, all overlap in time. */
const did = (reads, appends, more = {}) => ({ status: 'ok', startedMs: 0, endedMs: 9, reads, appends, ...more });
const twoAppends = did(
  [],
  [10, 11].map((item) => [1, item]),
);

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
  ['an intermediate read', [twoAppends, did([[1, [10]]], [])], /cycle/],
  ['appends out of order', [twoAppends, did([[1, [11, 10]]], [])], /out of order/],
  ['an item in the wrong list', [did([], [[1, 10]]), did([[2, [10]]], [])], /no commit wrote/],
  ['a read of its own later write', [did([[1, [10]]], [[1, 10]])], /before it wrote it/],
  ['a dirty read by a transaction that failed', [did([[1, [10]]], [], { status: 'failed' })], /no commit wrote/],
  [
    'a lost update by a write in doubt',
    [did([[1, []]], [[1, 10]]), did([[1, []]], [[1, 11]], { status: 'unknown' }), did([[1, [10, 11]]], [])],
    /cycle/,
  ],
  [
    'a read in the past that sees the future',
    [did([[1, [10]]], [], { stale: true }), did([], [[1, 10]], { startedMs: 10, endedMs: 11 })],
    /real time/,
  ],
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

test('the list-append checker catches a lost write with no help from real time', () => {
  const history = [did([], [[1, 10]]), did([[1, []]], [], { final: true })];
  expect(() => checkListAppend(history, { realTime: false })).toThrow('is lost');
});

test('a read at a timestamp must see exactly the commits up to it', () => {
  const readAt = (timestamp, items) => () =>
    checkTimestamps([did([], [[1, 10]], { timestamp: 5 }), did([[1, items]], [], { timestamp })]);
  expect(readAt(5, [10])).not.toThrow();
  expect(readAt(5, [])).toThrow('is wrong about');
  expect(readAt(4, [10])).toThrow('is wrong about');
});

test('the real-time checker catches a reversal, a stale strong read and an insert that never committed', () => {
  const inserts = ['ok', 'ok', 'failed'].map((status, id) => ({ id, status, startedMs: 2 * id, endedMs: 2 * id + 1 }));
  const seeing = (read) => () => checkRealTimeOrder(inserts, [read]);
  expect(seeing({ ids: [0], strongFromMs: 3 })).not.toThrow();
  expect(seeing({ ids: [1] })).toThrow('seen without 0');
  expect(seeing({ ids: [0], strongFromMs: 4 })).toThrow('missed insert 1');
  expect(seeing({ ids: [0, 1, 2] })).toThrow('never committed');
});

test('the bank checker catches made money, and a lost, a doubled and a disowned transfer', () => {
  const transfer = { id: 1, from: 0, to: 1, amount: 5 };
  expect(() => checkTotal([10, 15], 2, 10)).toThrow('add up to 25');
  expect(() => checkBooks([{ ...transfer, status: 'ok' }], [], [10, 10], 10)).toThrow('is lost');
  expect(() => checkBooks([{ ...transfer, status: 'ok' }], [transfer], [0, 20], 10)).toThrow('receipts give');
  expect(() => checkBooks([{ ...transfer, status: 'failed' }], [transfer], [5, 15], 10)).toThrow('took effect');
});
