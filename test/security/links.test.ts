import { once } from 'node:events';
import { createServer } from 'node:https';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { HttpClient } from '../../spanserver/process/http-client.js';
import { identityIn } from '../../spanserver/security/identity.js';
import { Tls } from '../../spanserver/security/tls.js';
import type { Login } from '../../spanserver/security/tls-material.js';
import { WebSocketNetwork } from '../../spanserver/transport/websocket-network.js';
import { cleanUp, until } from '../support/command.js';
import { Authority, EXPIRED, MountedSecret, UNIVERSE } from './authority.js';
import { openSocket } from './callers.js';

let authority: Authority;

beforeAll(async () => {
  authority = await Authority.create();
});
afterAll(cleanUp);

async function startPeer(whenFinished = onTestFinished) {
  const warnings = [];
  const secret = new MountedSecret(await authority.login('peer', 'a'));
  const tls = new Tls(secret.folder, UNIVERSE, { info() {}, warn: ({ reason }) => warnings.push(reason) });
  const network = await WebSocketNetwork.bind('127.0.0.1', 0, tls);
  const peer = { secret, tls, network, warnings, address: `127.0.0.1:${network.port}`, received: [], breaks: 0 };
  network.listen({ onFrame: (frame) => peer.received.push(Number(frame)), onBroken: () => peer.breaks++ });
  whenFinished(() => network.close());
  return peer;
}

describe.concurrent('links between peers', () => {
  test('lose and reorder nothing while a certificate is renewed', async ({ expect, onTestFinished }) => {
    const [sender, receiver] = await Promise.all([startPeer(onTestFinished), startPeer(onTestFinished)]);
    const dial = sender.tls.dial.bind(sender.tls);
    let [dials, sent] = [0, 0];
    sender.tls.dial = (...args) => ++dials && dial(...args);
    const traffic = setInterval(() => sender.network.send(receiver.address, Buffer.from(`${sent++}`)), 1);
    await until('frames', () => receiver.received.length > 0);
    sender.secret.update(await authority.login('peer', 'a'));
    await until('a new connection', () => dials === 2);
    clearInterval(traffic);
    await until('every frame', () => receiver.received.length === sent);
    expect(receiver.received).toEqual(Array.from({ length: sent }, (_, i) => i));
    expect(sender.breaks).toBe(0);
  });

  test('are cut once the certificate that they were made with has expired', async ({ expect, onTestFinished }) => {
    const { address } = await startPeer(onTestFinished);
    let login: Login;
    const socket = await until('a connection before the expiry', async () => {
      login = await authority.login('peer', 'brief', { lifetimeMs: 1_500 });
      return openSocket(`${address}/truespan/peer`, login);
    });
    await once(socket, 'close');
    expect(await openSocket(`${address}/truespan/peer`, login)).toBeUndefined();
  });

  test('keep the last good files while the folder is broken', async ({ expect, onTestFinished }) => {
    const { secret, warnings, address } = await startPeer(onTestFinished);
    const login = await authority.login('peer', 'b');
    secret.update({ keyPair: { ...secret.login.keyPair, key: login.keyPair.key } });
    await until('a warning', () => warnings.length > 0);
    expect(warnings[0]).toMatch(/tls.key is not the key of tls.crt/);
    expect(await openSocket(`${address}/truespan/peer`, login)).toBeDefined();
  });
});

test.each([
  ["another universe's peer", () => authority.login('peer', 'x', { universe: 'staging' })],
  ['a peer under another authority', async () => (await Authority.create()).login('peer', 'x')],
  ['a peer whose certificate has expired', () => authority.login('peer', 'x', EXPIRED)],
  ['a client that poses as a server', () => authority.login('admin', 'x', { hosts: ['127.0.0.1'] })],
])('neither a peer nor a client says anything to %s', async (_, impostor) => {
  const { keyPair } = await impostor();
  let heard = false;
  const server = createServer({ cert: keyPair.certificate, key: keyPair.key });
  server.on('secureConnection', (socket) => socket.on('data', () => (heard = true)));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close());
  const { port } = server.address();
  const peer = await startPeer();
  peer.network.send(`127.0.0.1:${port}`, Buffer.from('1'));
  await until('the link to fail', () => peer.breaks > 0);
  const client = new HttpClient({ host: '127.0.0.1', port }, { ...(await authority.login('user', 'u')), token: 't' });
  await expect(client.get('/healthz')).rejects.toThrow(/^The certificate of .* was refused/);
  expect(peer.warnings).toHaveLength(1);
  expect(heard).toBe(false);
});

test.each([
  ['of another universe', () => authority.login('peer', 'a', { universe: 'staging' }), /truespan:\/\/prod\/peer\/NAME/],
  ['of a client', () => authority.login('admin', 'a'), /truespan:\/\/prod\/peer\/NAME/],
  ['that has expired', () => authority.login('peer', 'a', EXPIRED), /expired at/],
  ['that its own ca.crt would refuse', async () => (await Authority.create()).login('peer', 'a'), /was not signed/],
])('a server does not start with a certificate %s', async (_, login, message) => {
  const { folder } = new MountedSecret({ ...(await login()), authorities: authority.certificate });
  expect(() => new Tls(folder, UNIVERSE, console)).toThrow(message);
});

test.each([
  'DNS:truespan://prod/peer/a',
  'URI:truespan://prod/user/a, URI:truespan://prod/peer/a',
  'URI:"https://x/\\u002c URI:truespan://prod/peer/a"',
  'URI:truespan://prod/user/a/peer/a',
  'URI:truespan://prod/root/a',
  'URI:truespan://prod/peer/',
])('%s names nobody', (subjectAltName) => {
  expect(identityIn({ subjectAltName })).toBeUndefined();
});
