import { expect, test } from 'vitest';
import { pointRange } from '../../spanserver/storage/key-range.js';
import { aborted } from '../../spanserver/tablet/protocol.js';
import { Holder, LockTable } from '../../spanserver/tablet/transactions/lock-table.js';

/** Transactions are numbered by age: 1 is the oldest. */
function locks() {
  const events = [];
  const holders = [0, 1, 2, 3].map((age) => new Holder(`${age}`, age, ''));
  const release = (age) => table.release(holders[age], () => aborted('wounded'));
  const table = new LockTable((victim) => {
    events.push(`wound ${victim.id}`);
    if (victim.phase === 'active') release(victim.age);
  });
  function lock(age, mode, start, end) {
    const request = {
      holder: holders[age],
      shared: [],
      exclusive: [],
      [mode]: [end ? { start, end } : pointRange(start)],
      granted: () => events.push(`grant ${age}`),
      refused: () => events.push(`refuse ${age}`),
    };
    table.acquire(request);
    return request;
  }
  return { table, holders, lock, release, happened: () => events.splice(0).join(', ') };
}

test('readers share, and writers of different keys do not meet', () => {
  const { lock, happened } = locks();
  lock(1, 'shared', 'a', 'c');
  lock(2, 'shared', 'b');
  lock(3, 'exclusive', 'c');
  expect(happened()).toBe('grant 1, grant 2, grant 3');
});

test('a younger writer waits for a range, even at a key that is not there, and the oldest waiter goes first', () => {
  const { lock, release, happened } = locks();
  lock(1, 'shared', 'a', 'z');
  lock(3, 'exclusive', 'm');
  lock(2, 'exclusive', 'm');
  expect(happened()).toBe('grant 1');
  release(1);
  expect(happened()).toBe('grant 2');
  release(2);
  expect(happened()).toBe('grant 3');
});

test('two readers that both upgrade do not deadlock', () => {
  const { lock, happened } = locks();
  lock(1, 'shared', 'a');
  lock(2, 'shared', 'a');
  lock(2, 'exclusive', 'a');
  lock(1, 'exclusive', 'a');
  expect(happened()).toBe('grant 1, grant 2, wound 2, refuse 2, grant 1');
});

test('a prepared holder is wounded but keeps its locks', () => {
  const { lock, release, holders, happened } = locks();
  lock(2, 'exclusive', 'a');
  holders[2].phase = 'prepared';
  lock(1, 'shared', 'a');
  expect(happened()).toBe('grant 2, wound 2');
  release(2);
  expect(happened()).toBe('grant 1');
});

test('a younger reader does not overtake a waiting writer, until that gives up', () => {
  const { table, lock, happened } = locks();
  lock(1, 'shared', 'a');
  const writer = lock(2, 'exclusive', 'a');
  lock(3, 'shared', 'a');
  expect(happened()).toBe('grant 1');
  table.withdraw(writer);
  expect(happened()).toBe('grant 3');
});
