import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { planBootstrap } from '../../spanserver/bootstrap.js';
import { BOOTSTRAP_PATH, bootstrapUniverse } from '../../spanserver/process/bootstrap-client.js';
import { cleanUp, RunningCommand, temporaryFolder, truespan, until } from '../support/command.js';
import { httpClient } from '../support/dev-universe.js';

const folder = temporaryFolder();
const FREE_PORTS = ['--port', '0', '--http-port', '0', '--peer-port', '0'];

afterAll(cleanUp);

async function startServer(name, seed?) {
  const env = {
    TRUESPAN_UNIVERSE: 'prod',
    TRUESPAN_ZONE: `zone-${name}`,
    TRUESPAN_PORT: 'tcp://10.0.0.1:9010',
    ...(seed && { TRUESPAN_SEED: seed }),
  };
  const command = new RunningCommand(['spanserver', '--name', name, '--data', join(folder, name), ...FREE_PORTS], {
    env,
  });
  const [line] = await command.prints(/^.*"msg":"started".*\n/m);
  const { id, peer, http } = JSON.parse(line);
  return { command, id, zone: env.TRUESPAN_ZONE, peer, http, client: httpClient(http) };
}

type Server = Awaited<ReturnType<typeof startServer>>;

describe('standalone servers', () => {
  let founders: Server[];
  let latecomer: Server;
  const bootstrap = (servers) => truespan(['bootstrap', ...servers.map(({ http }) => http)]);

  beforeAll(async () => {
    const first = await startServer('a');
    const seed = first.peer.replace('127.0.0.1', 'localhost');
    const [second, third, fourth] = await Promise.all(['b', 'c', 'd'].map((name) => startServer(name, seed)));
    founders = [first, second, third];
    latecomer = fourth;
    const peersOf = async ({ client }) => (await client.get('/truespan/v1/status')).servers.length;
    await until('them to meet', async () => (await peersOf(latecomer)) === 4);
  });

  test('create nothing by themselves', async () => {
    const { code, stdout } = await truespan(['status', '--address', latecomer.http]);
    expect(code).toBe(1);
    expect(stdout).toContain('If it is new, run "truespan bootstrap".');
  });

  test('are not bootstrapped while one of them is silent', async () => {
    const { code, stderr } = await truespan(['bootstrap', '--wait', '0', founders[0].http, founders[1].peer]);
    expect(code).toBe(1);
    expect(stderr).toContain('Give the HTTP port of a spanserver');
    expect(await founders[0].client.get(BOOTSTRAP_PATH)).toMatchObject({
      everHeldReplica: false,
      peersHaveData: false,
    });
  });

  test('finish a bootstrap that was interrupted, and take no other', async () => {
    let posts = 0;
    const failing = founders.map(({ client }) => ({
      get: (path) => client.get(path),
      post: (path, plan) => (posts++ === 0 ? client.post(path, plan) : Promise.reject(new Error('interrupted'))),
    }));
    await expect(bootstrapUniverse(failing)).rejects.toThrow('interrupted');
    expect((await bootstrap(founders)).stdout).toBe('Finished creating universe prod, which an earlier run began.\n');

    const unchanged = { code: 0, stdout: 'Universe prod exists already, so nothing was changed.\n' };
    expect(await bootstrap([...founders, latecomer])).toMatchObject(unchanged);
    expect(await bootstrap([latecomer])).toMatchObject(unchanged);
    for (const server of [founders[0], latecomer]) {
      await expect(server.client.post(BOOTSTRAP_PATH, planBootstrap([server]))).rejects.toThrow(
        'will not found another',
      );
    }
    await expect(latecomer.client.post(BOOTSTRAP_PATH, { groups: [] })).rejects.toThrow('not a bootstrap plan');
  });

  test('serve SQL from a server that has no replica', async () => {
    await until('readiness', async () => (await fetch(`http://${latecomer.http}/readyz`)).ok);
    const script = `CREATE DATABASE shop; CREATE TABLE T (Id INT64) PRIMARY KEY (Id);
      INSERT T (Id) VALUES (7); SELECT Id FROM T`;
    const result = await truespan(['sql', '--address', latecomer.http, '--format', 'tsv', '-e', script]);
    expect(result).toEqual({ code: 0, stdout: 'Id\n7\n', stderr: '' });
  });

  test('hand over every group before they exit on SIGTERM', async () => {
    const [leaving, staying] = founders;
    expect(await leaving.command.stop('SIGTERM')).toBe(0);
    const { groups } = await staying.client.get('/truespan/v1/status');
    expect(groups.map(({ leader }) => leader !== null && leader !== leaving.id)).toEqual(Array(7).fill(true));
  });

  test("refuse another universe's store", async () => {
    const flags = ['--universe', 'test', '--zone', 'z', '--name', 'a', '--data', join(folder, 'a'), ...FREE_PORTS];
    const { code, stderr } = await truespan(['spanserver', ...flags]);
    expect(code).toBe(1);
    expect(stderr).toContain('The store is that of server a in universe prod, not of a in test.');
  });
});

test.concurrent.each([
  [['--host', '0.0.0.0'], 'Give --advertise the name or IP address of this host.'],
  [['--time', 'reference'], '--time reference needs --timemaster'],
  [['--seed', 'a:b'], 'Write it as HOST or HOST:PORT.'],
])('a spanserver refuses %j', async (flags, message) => {
  const { code, stderr } = await truespan(['spanserver', '--universe', 'u', '--zone', 'z', '--data', folder, ...flags]);
  expect(code).toBe(1);
  expect(stderr).toContain(message);
});
