import { once } from 'node:events';
import { expect, onTestFinished, test, vi } from 'vitest';
import { WebSocket } from 'ws';
import { Cancellation } from '../../spanserver/runtime/cancellation.js';
import { nodeRuntime } from '../../spanserver/runtime/node-runtime.js';
import { method } from '../../spanserver/runtime/rpc.js';
import { StatusError } from '../../spanserver/runtime/status.js';
import { Gossip } from '../../spanserver/transport/gossip.js';
import { Peers } from '../../spanserver/transport/peers.js';
import { WebSocketNetwork } from '../../spanserver/transport/websocket-network.js';
import { simulate } from '../simulation/universe.js';
import { silentLog } from '../storage/temporary-store.js';

const ECHO = method('echo');
const soon = { timeout: 10_000 };

async function peer(id, seed, universe = 'test') {
  const runtime = nodeRuntime(silentLog);
  const network = await WebSocketNetwork.bind('127.0.0.1', 0);
  const peers = new Peers(runtime, network, universe, {
    id,
    name: id,
    incarnation: 1,
    zone: 'z',
    address: `127.0.0.1:${network.port}`,
  });
  const gossip = new Gossip(runtime, peers, () => (seed ? [seed.info.address] : []));
  peers.listen();
  gossip.start();
  onTestFinished(() => {
    gossip.stop();
    network.close();
  });
  if (seed?.universe === universe) await vi.waitUntil(() => peers.isAlive(seed.self), soon);
  return Object.assign(peers, { close: () => network.close() });
}

test('servers find each other through one seed, and ignore another universe', async () => {
  const a = await peer('a');
  await peer('stranger', a, 'other');
  const [b, c] = [await peer('b', a), await peer('c', a)];
  await vi.waitUntil(() => b.isAlive('c') && c.isAlive('b'), soon);
  expect([...a.links.keys()]).toEqual(['b', 'c']);
});

test('a call carries large values, errors with their details, and its cancellation', async () => {
  const a = await peer('a');
  const b = await peer('b', a);
  const cancellation = new Cancellation();
  const cancelled = vi.fn();
  a.handle(ECHO, (request, call) => {
    if (request === 'fail') throw new StatusError('ABORTED', 'No.', { kind: 'stale-schema' });
    if (request !== 'hang') return request;
    cancellation.cancel(new StatusError('DEADLINE_EXCEEDED', 'Too late.'));
    return new Promise(() => call.cancellation.onCancel(cancelled));
  });
  const large = Buffer.alloc(20_000_000, 7);
  expect(large.equals(await b.call('a', ECHO, large))).toBe(true);
  await expect(b.call('a', ECHO, 'fail')).rejects.toMatchObject({ code: 'ABORTED', detail: { kind: 'stale-schema' } });
  await expect(b.call('a', ECHO, 'hang', cancellation)).rejects.toThrow('Too late');
  await vi.waitFor(() => expect(cancelled).toHaveBeenCalled(), soon);
});

test('a call that a server dies on is in doubt, and a later one is known not to have left', async () => {
  const a = await peer('a');
  const b = await peer('b', a);
  a.handle(ECHO, () => a.close());
  await expect(b.call('a', ECHO, 1)).rejects.toMatchObject({ detail: { kind: 'no-answer' } });
  await expect(b.call('a', ECHO, 1)).rejects.toMatchObject({ detail: { kind: 'wrong-replica' } });
});

test('a browser is turned away, and bytes that are no frame do no harm', async () => {
  const a = await peer('a');
  const url = `ws://${a.info.address}/truespan/peer`;
  await expect(once(new WebSocket(url, { origin: 'http://page.example' }), 'open')).rejects.toThrow('401');
  const socket = new WebSocket(url);
  await once(socket, 'open');
  for (const junk of ['', 'hello', Buffer.of(0xc0), Buffer.of(0x97, 1)]) socket.send(junk);
  socket.close();
  expect((await peer('b', a)).isAlive('a')).toBe(true);
});

test('over a bad network every call ends, and none runs twice', () =>
  simulate({}, async ({ servers: [{ peers: a }, { peers: b }], network, scheduler }) => {
    const served = [];
    b.handle(ECHO, (request) => served.push(request) && request);
    network.mishaps = { loss: 0.1, duplication: 0.5, delay: 0.1 };
    const calls = Array.from({ length: 300 }, (_, i) =>
      scheduler.sleep(i * 10).then(() => a.call(b.self, ECHO, i).catch(() => i)),
    );
    expect(await Promise.all(calls)).toEqual(calls.map((_, i) => i));
    await scheduler.sleep(5000);
    expect(served.length).toBeGreaterThan(100);
    expect(new Set(served).size).toBe(served.length);
  }));
