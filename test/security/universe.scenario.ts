/** Starting a universe is the slow part, so all the tests that need a secure one share it. */

import { execFile } from 'node:child_process';
import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { Spanner } from '@google-cloud/spanner';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { BANK_SCHEMA, Bank } from '../support/bank.js';
import { cleanUp, truespan, until } from '../support/command.js';
import { Authority, MountedSecret } from './authority.js';
import { channelCredentials, httpsCaller } from './callers.js';
import { describeRefusals } from './refusals.js';
import { describeRoles } from './roles.js';
import { httpsClient, SecureUniverse } from './secure-universe.js';

const universe = new SecureUniverse();

function googleClient(address, login) {
  const port = Number(address.split(':')[1]);
  return new Spanner({ projectId: 'default', apiEndpoint: 'localhost', port, sslCreds: channelCredentials(login) });
}

beforeAll(async () => {
  await universe.start();
  await universe.createDatabase('bank', BANK_SCHEMA);
}, 120_000);
afterAll(cleanUp);

describeRefusals(universe);
describeRoles(universe);

test("the documented commands and Node program connect with Google's client", async () => {
  const [{ http, grpc }] = universe.servers;
  const env = { TRUESPAN_ADDRESS: http, TRUESPAN_TLS_DIR: new MountedSecret(universe.adminLogin).folder };
  expect((await truespan(['user', 'grant', 'teller', 'writer', '--database', 'bank'], { env })).code).toBe(0);
  const token = (await truespan(['token', 'create', 'teller'], { env })).stdout.trim();
  universe.tokens.push(token);
  const [, program] = /```js\n(.*?)```/s.exec(readFileSync('docs/security.md', 'utf8'));
  const { folder } = new MountedSecret({ authorities: universe.authority.certificate });
  const here = program.replace('db.example.com', 'localhost').replace('9010', grpc.split(':')[1]);
  const { stdout } = await promisify(execFile)(
    process.execPath,
    ['--input-type=module', '--eval', here.replace('tls/', `${folder}/`)],
    { env: { ...process.env, TRUESPAN_TOKEN: token } },
  );
  expect(stdout).toBe('[ { one: 1 } ]\n');
});

test('the authority is replaced under load, and no transaction fails', async () => {
  const [old, next] = [universe.authority, await Authority.create()];
  const both = old.certificate + next.certificate;
  const fingerprintOf = (pem) => new X509Certificate(pem).fingerprint256;
  await universe.grant('teller', 'writer', 'projects/default');
  const byToken = { ...(await universe.tokenLogin('teller')), authorities: both };
  const oldAdmin = { ...universe.adminLogin, authorities: both };
  const nextAdmin = { ...(await next.login('admin', 'root')), authorities: both };
  const everywhere = async (change, login, loaded) => {
    for (const member of universe.members) member.secret.update(await change(member));
    for (const member of universe.members) {
      const report = () => httpsClient(member, login).get('/truespan/v1/tls');
      await until(`${member.name} to reload`, async () => loaded(await report(), member.secret.login));
    }
  };
  const clients = universe.servers.map(({ grpc }) => googleClient(grpc, byToken));
  const gateways = clients.map((client) => client.instance('default').database('bank'));
  const bank = await Bank.open(gateways[0]);
  const lingering = httpsCaller(universe.servers[0].http, oldAdmin);
  const isServed = async () => (await lingering('GET', '/truespan/v1/tls').catch(() => ({}))).status === 200;
  expect(await isServed()).toBe(true);

  const attempts = await bank.whileTransferring(gateways, async () => {
    await everywhere(
      () => ({ authorities: both }),
      oldAdmin,
      ({ authorities }) => authorities.length === 2,
    );
    await bank.commits(5);
    await everywhere(
      async ({ name }) => ({ keyPair: (await next.login('peer', name)).keyPair }),
      nextAdmin,
      ({ certificate }, { keyPair }) => certificate.fingerprint === fingerprintOf(keyPair.certificate),
    );
    await bank.commits(5);
    await everywhere(
      () => ({ authorities: next.certificate }),
      nextAdmin,
      ({ authorities }) => authorities.length === 1,
    );
    await until('a connection under the old authority to end', async () => !(await isServed()));
    await bank.commits(20);
  });

  expect(attempts.filter(({ status }) => status !== 'ok')).toEqual([]);
  await bank.audit(gateways[1]);
  await Promise.all(gateways.map((database) => database.close()));
  for (const client of clients) client.close();
  expect((await lingering('GET', '/truespan/v1/tls')).status).toBe(401);
  universe.adminLogin = nextAdmin;
}, 120_000);

test('no secret is in a log, a listing or a status', async () => {
  const pages = await Promise.all(
    ['status', 'tokens', 'users', 'tls'].map((page) => universe.admin.get(`/truespan/v1/${page}`)),
  );
  const logs = universe.members.map(({ command }) => command.stdout + command.stderr);
  const shown = JSON.stringify([pages, logs]);
  expect(shown).toContain('loaded new certificates');
  const secrets = [...universe.tokens.map((token) => token.slice(-64)), universe.timeSecret, 'PRIVATE KEY', 'digest'];
  expect(secrets.filter((secret) => shown.includes(secret))).toEqual([]);
});
