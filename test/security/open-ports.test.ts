/** The guard on a port with no TLS, which is what `truespan dev` has. */
import { once } from 'node:events';
import { get } from 'node:http';
import websocket from '@fastify/websocket';
import fastify from 'fastify';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { guardHttp } from '../../spanserver/security/http-guard.js';
import { Security } from '../../spanserver/security/security.js';
import { openSocket } from './callers.js';

const app = fastify({ forceCloseConnections: true });
let address: string;

beforeAll(async () => {
  guardHttp(app, new Security(undefined, ['Laptop.lan']));
  await app.register(websocket);
  app.get('/data', { config: { needs: 'admin' } }, async () => 'data');
  app.get('/forgotten', async () => 'data');
  app.get('/live', { websocket: true, config: { needs: 'monitor' } }, (socket) => socket.close());
  address = new URL(await app.listen({ host: '127.0.0.1', port: 0 })).host;
});
afterAll(() => app.close());

async function statusOf(path, headers = {}) {
  const [response] = await once(get(`http://${address}${path}`, { headers }), 'response');
  return response.resume().statusCode;
}

test.each([
  [200, {}],
  [200, { host: 'localhost:9020', origin: 'http://localhost:9020' }],
  [200, { host: '[::1]:9020' }],
  [200, { host: 'laptop.lan:9020' }],
  [403, { origin: 'http://other.example' }],
  [403, { origin: 'null' }],
  [403, { host: 'localhost:9020', origin: 'http://localhost:3000' }],
  [403, { host: 'rebound.example:9020' }],
  [403, { host: 'rebound.example:9020', origin: 'http://rebound.example:9020' }],
  [403, { host: '127.0.0.1.rebound.example' }],
  [403, { host: 'notlocalhost' }],
])('answers %i to %j', async (status, headers) => {
  expect(await statusOf('/data', headers)).toBe(status);
});

test('refuses a route that has not declared a role', async () => {
  expect(await statusOf('/forgotten')).toBe(403);
});

test('lets only its own pages open a WebSocket', async () => {
  expect(await openSocket(`${address}/live`, undefined, [], { origin: `http://${address}` })).toBeDefined();
  expect(await openSocket(`${address}/live`, undefined, [], { origin: 'http://other.example' })).toBeUndefined();
});
