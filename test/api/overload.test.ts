import { expect, test } from 'vitest';
import { CallQueue } from '../../spanserver/api/call-queue.js';
import { RequestMemory } from '../../spanserver/api/request-memory.js';
import { Cancellation } from '../../spanserver/runtime/cancellation.js';
import { nodeRuntime } from '../../spanserver/runtime/node-runtime.js';
import { yieldTurn } from '../../spanserver/runtime/runtime.js';
import { StatusError } from '../../spanserver/runtime/status.js';
import { silentLog } from '../storage/temporary-store.js';

const runtime = nodeRuntime(silentLog);
const OVERLOADED = { code: 'UNAVAILABLE', message: expect.stringContaining('overloaded') };
const ignore = () => {};
const MIB = 1024 * 1024;

function queueOf(limits) {
  const counts = { shed: 0 };
  const queue = new CallQueue(runtime, () => counts.shed++, { continuing: 3, waiting: 2, waitMs: 60_000, ...limits });
  const enter = async (continues = false, cancellation = new Cancellation()) => queue.enter(continues, cancellation);
  return { queue, enter, counts };
}

test('new work waits in order, and is shed when the line is full', async () => {
  const { queue, enter, counts } = queueOf({ running: 1 });
  await enter();
  const started = [];
  const waiting = ['first', 'second'].map((name) => enter().then(() => started.push(name)));
  await expect(enter()).rejects.toMatchObject(OVERLOADED);
  queue.leave();
  await waiting[0];
  expect(started).toEqual(['first']);
  queue.leave();
  await waiting[1];
  expect([started, counts.shed]).toEqual([['first', 'second'], 1]);
});

test('a call that continues a transaction passes the line, up to a limit of its own', async () => {
  const { enter } = queueOf({ running: 1 });
  await Promise.all([enter(), enter(true), enter(true)]);
  await expect(enter(true)).rejects.toMatchObject(OVERLOADED);
});

test('a call that waits too long or is cancelled gives up its place, and takes none among the running', async () => {
  const { queue, enter } = queueOf({ running: 1, waitMs: 1 });
  await enter();
  const cancellation = new Cancellation();
  const [late, cancelled] = [enter(), enter(false, cancellation)];
  cancellation.cancel(new StatusError('CANCELLED', 'Gone.'));
  await expect(cancelled).rejects.toThrow('Gone.');
  await expect(late).rejects.toMatchObject(OVERLOADED);
  queue.leave();
  expect(queue.enter(false, new Cancellation())).toBeUndefined();
});

/** The most of `tasks` that ended in any one turn of the event loop. */
async function mostInOneTurn(tasks) {
  let [turn, isOver] = [0, false];
  const count = () => isOver || setImmediate(() => count(turn++));
  count();
  const turns = await Promise.all(tasks().map((task) => task.then(() => turn)));
  isOver = true;
  return Math.max(...turns.map((each) => turns.filter((other) => other === each).length));
}

test('a burst of calls starts over many turns of the event loop', async () => {
  const { enter } = queueOf({ running: 500, waiting: 500 });
  expect(await mostInOneTurn(() => Array.from({ length: 500 }, () => enter()))).toBe(16);
});

test('long computations go on one to a turn, however many there are', async () => {
  expect(await mostInOneTurn(() => Array.from({ length: 50 }, () => yieldTurn(runtime)))).toBe(1);
});

test('large requests share a bound, which small ones pass only so far, and a finished one frees', () => {
  const memory = new RequestMemory(ignore, ignore, 2 * MIB);
  const [first, second] = [memory.open(), memory.open()];
  expect(first.take(2 * MIB)).toBeUndefined();
  expect(second.take(1000)).toBeUndefined();
  expect(second.take(MIB)).toMatchObject(OVERLOADED);
  expect(Array.from({ length: 100 }, () => memory.open().take(10_000)).at(-1)).toMatchObject(OVERLOADED);
  first.release();
  expect(second.take(MIB)).toBeUndefined();
});
