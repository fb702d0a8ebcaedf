/** Every port, route and method against every kind of bad credential. The lists come from the servers themselves. */
import { randomBytes } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { beforeAll, describe, expect, test } from 'vitest';
import { METHODS } from '../../spanserver/api/protocol/descriptors.js';
import { NONCE_BYTES, TimeProtocol } from '../../timemaster/reference/protocol.js';
import { until } from '../support/command.js';
import { Authority, EXPIRED } from './authority.js';
import { grpcStatuses, httpsCaller, openSocket } from './callers.js';
import { httpsClient, type SecureUniverse } from './secure-universe.js';

const PROBES = ['/healthz', '/readyz'];
const REST_ROUTES = METHODS.flatMap(({ bindings }) => bindings).map(({ verb, path }) => ({
  verb,
  path: path.replace(/\{.+=(.+)\}/, '$1'),
}));
const filledIn = (path: string) => path.replace(/\/:\w+|\/\*/g, '/x');

export function describeRefusals(universe: SecureUniverse) {
  const trusting = (login) => ({ ...login, authorities: universe.authority.certificate });
  const badCertificates = {
    'no credential': async () => trusting({}),
    'a certificate from another authority': async (kind) => trusting(await (await Authority.create()).login(kind, 'x')),
    'an expired certificate': (kind) => universe.authority.login(kind, 'x', EXPIRED),
    "another universe's certificate": (kind) => universe.authority.login(kind, 'x', { universe: 'staging' }),
  };
  let expiring: Awaited<ReturnType<SecureUniverse['tokenLogin']>>;
  const badLogins = {
    ...badCertificates,
    "an unknown user's certificate": () => universe.authority.login('user', 'stranger'),
    'a token with the right id and the wrong secret': async () => {
      const { token } = await universe.tokenLogin('boss');
      return trusting({ token: token.slice(0, -64) + randomBytes(32).toString('hex') });
    },
    'a revoked token': async () => {
      const login = await universe.tokenLogin('boss');
      await universe.admin.call('DELETE', `/truespan/v1/tokens/${login.id}`);
      return login;
    },
    'an expired token': () => until('expiry', () => Date.now() > Date.parse(expiring.expiresAt) && expiring),
  };
  const oneOfEach = () => [universe.servers[1], universe.placement, universe.timemaster];
  const routesOf = async (member) => (await httpsClient(member, universe.adminLogin).get('/truespan/v1/routes')).routes;

  describe('a client port', () => {
    beforeAll(async () => {
      await universe.grant('boss', 'admin', '');
      expiring = await universe.tokenLogin('boss', 1);
    });

    test.each(Object.keys(badLogins))('refuses %s on every route and method', async (name) => {
      const login = await badLogins[name]('admin');
      for (const member of oneOfEach()) {
        const call = httpsCaller(member.http, login);
        const routes = (await routesOf(member)).filter(({ needs, verb }) => needs !== 'nothing' && verb !== 'HEAD');
        expect(routes.map(({ path }) => path)).toContain('/metrics');
        for (const { verb, path } of [...routes, ...(member.grpc ? REST_ROUTES : []), { verb: 'GET', path: '/none' }]) {
          expect((await call(verb, filledIn(path))).status, `${member.name} ${verb} ${path}`).toBe(401);
        }
      }
      const statuses = await grpcStatuses(universe.servers[1].grpc, login, METHODS);
      expect(statuses).toEqual(METHODS.map(() => 'UNAUTHENTICATED'));
    });

    test('opens only its probes, and has no route that forgot to say what it needs', async () => {
      for (const member of oneOfEach()) {
        const routes = await routesOf(member);
        expect(routes.filter(({ needs }) => needs === null)).toEqual([]);
        const open = routes.filter(({ needs, verb }) => needs === 'nothing' && verb !== 'HEAD').map(({ path }) => path);
        // The console's own files are open too, since they hold no data and must load before anyone can log in.
        const isConsoleFile = (path) => member === universe.placement && !/^\/(truespan\/v1|metrics)/.test(path);
        expect(open.filter((path) => PROBES.includes(path) || !isConsoleFile(path)).sort()).toEqual(PROBES);
        expect((await httpsCaller(member.http, trusting({}))('GET', '/healthz')).status).toBe(200);
      }
    });

    test('gives a user with a role elsewhere nothing but the instance configs', async () => {
      await universe.grant('outsider', 'admin', 'projects/elsewhere');
      const login = await universe.authority.login('user', 'outsider');
      for (const member of [universe.servers[1], universe.placement]) {
        const call = httpsCaller(member.http, login);
        for (const { verb, path, needs } of await routesOf(member)) {
          if (needs === 'nothing' || needs === 'login') continue;
          expect((await call(verb, filledIn(path))).status, `${verb} ${path}`).toBe(403);
        }
      }
      const call = httpsCaller(universe.servers[1].http, login);
      expect((await call('GET', '/truespan/v1/locate?database=bank&table=T')).status).toBe(403);
      for (const { verb, path } of REST_ROUTES.filter((route) => !route.path.includes('/instanceConfigs'))) {
        expect([403, 501], `${verb} ${path}`).toContain((await call(verb, filledIn(path))).status);
      }
    });

    test('closes no method to an admin', async () => {
      for (const login of [universe.adminLogin, await universe.tokenLogin('boss')]) {
        const statuses = await grpcStatuses(universe.servers[1].grpc, login, METHODS);
        expect(statuses).toContain('INVALID_ARGUMENT');
        expect(METHODS.filter((_, i) => ['UNAUTHENTICATED', 'PERMISSION_DENIED'].includes(statuses[i]))).toEqual([]);
      }
    });

    test("takes a token among a WebSocket's subprotocols, on the placement driver too", async () => {
      const { token } = await universe.tokenLogin('boss');
      const call = httpsCaller(universe.placement.http, trusting({}));
      const offering = (offer) => call('GET', '/metrics', { 'sec-websocket-protocol': `truespan, bearer.${offer}` });
      expect((await offering(token)).status).toBe(200);
      expect((await offering(`${token}0`)).status).toBe(401);
    });

    test('shows a monitor metrics and status, and lets it change nothing', async () => {
      const login = await universe.authority.login('monitor', 'prometheus');
      for (const member of oneOfEach()) {
        const call = httpsCaller(member.http, login);
        const expiry = Date.parse(JSON.parse((await call('GET', '/truespan/v1/tls')).body).certificate.expiresAt);
        const sample = `truespan_certificate_expiry_timestamp_seconds{certificate="own"} ${expiry / 1000}`;
        expect((await call('GET', '/metrics')).body).toContain(sample);
      }
      const call = httpsCaller(universe.servers[1].http, login);
      expect((await call('GET', '/truespan/v1/status')).status).toBe(200);
      for (const { verb, path, needs } of await routesOf(universe.servers[1])) {
        if (needs === 'login' || ['GET', 'HEAD'].includes(verb)) continue;
        expect((await call(verb, filledIn(path))).status, `${verb} ${path}`).toBe(403);
      }
      expect((await call('GET', '/v1/projects/default/instances/default/databases')).status).toBe(403);
    });

    test("refuses another site's page, although the browser has an admin's certificate", async () => {
      const { http } = universe.servers[1];
      const call = httpsCaller(http, universe.adminLogin);
      expect((await call('GET', '/truespan/v1/users', { origin: 'https://other.example' })).status).toBe(403);
      expect((await call('GET', '/truespan/v1/users', { origin: `https://${http}` })).status).toBe(200);
    });

    test('speaks nothing but TLS', async () => {
      for (const { http } of oneOfEach()) await expect(fetch(`http://${http}/healthz`)).rejects.toThrow();
      expect(await grpcStatuses(universe.servers[1].grpc, undefined, METHODS.slice(0, 1))).toEqual(['UNAVAILABLE']);
    });
  });

  describe('a peer port', () => {
    const admitted = (login) =>
      Promise.all(
        [universe.servers[1], universe.placement].map(async ({ peer }) => {
          const socket = await openSocket(`${peer}/truespan/peer`, login);
          socket?.terminate();
          return socket !== undefined;
        }),
      );

    test('admits a peer', async () => {
      expect(await admitted(await universe.authority.login('peer', 'new'))).toEqual([true, true]);
    });

    test.each(Object.keys(badCertificates))('refuses %s', async (name) => {
      expect(await admitted(await badCertificates[name]('peer'))).toEqual([false, false]);
    });

    test.each(['admin', 'monitor', 'user'])('refuses the certificate of a client: %s', async (kind) => {
      expect(await admitted(await universe.authority.login(kind, 'boss'))).toEqual([false, false]);
    });

    test('speaks nothing but TLS', async () => {
      expect(await admitted(undefined)).toEqual([false, false]);
    });
  });

  test('a time daemon answers only signed questions, and signs its answers', async () => {
    const protocolWith = (...secrets) => new TimeProtocol(() => secrets.map((secret) => Buffer.from(secret)));
    const [unsigned, wrong, right] = [
      protocolWith(),
      protocolWith('another secret'),
      protocolWith(universe.timeSecret),
    ];
    const socket = createSocket('udp4');
    let nonce: Buffer;
    for (const protocol of [unsigned, wrong, right]) {
      nonce = randomBytes(NONCE_BYTES);
      const port = Number(universe.timemaster.udp.split(':')[1]);
      socket.send(protocol.encodeQuestion({ scope: 'agreed', nonce }), port, '127.0.0.1');
    }
    // It answers in order, so if the first answer is to the last question, it has ignored the others.
    const [answer] = await once(socket, 'message');
    socket.close();
    expect(right.decodeAnswer(nonce, answer)).toHaveProperty('reason');
    expect(wrong.decodeAnswer(nonce, answer)).toBeUndefined();
  });
}
