import { afterAll, expect, it } from 'vitest';
import { cleanUp, RunningCommand, temporaryFolder, truespan } from '../support/command.js';
import { follow, startRoot } from './chronyd.js';

afterAll(cleanUp);

const HOUR_SECONDS = 3_600;

it("commits on chronyd's time, through the daemon, and goes on while the daemon restarts", async () => {
  const { chrony } = await follow(await startRoot(), HOUR_SECONDS);
  const startDaemon = (port) =>
    new RunningCommand(['timemaster', '--source', chrony, '--port', port, '--http-port', '0']);
  const daemon = startDaemon('0');
  const [, port, daemonHttp] = await daemon.prints(/"udp":"[\d.]+:(\d+)","http":"(.*?)"/);
  const server = new RunningCommand([
    ...['spanserver', '--universe', 'test', '--zone', 'a', '--name', 'a', '--data', temporaryFolder()],
    ...['--port', '0', '--http-port', '0', '--peer-port', '0', '--time', 'reference', '--timemaster', port],
  ]);
  const [, http] = await server.prints(/"http":"(.*?)"/);
  expect(await truespan(['bootstrap', http])).toMatchObject({ code: 0 });
  expect((await truespan(['time', '--address', daemonHttp])).stdout).toMatch(/^chrony:.* trusted$/m);

  const post = async (path, body) => {
    const headers = { 'content-type': 'application/json' };
    return (await fetch(`http://${http}/v1/${path}`, { method: 'POST', headers, body: JSON.stringify(body) })).json();
  };
  const databases = 'projects/default/instances/default/databases';
  await post(databases, {
    createStatement: 'CREATE DATABASE clocks',
    extraStatements: ['CREATE TABLE T (Id INT64) PRIMARY KEY (Id)'],
  });
  const secondsAhead = async () => {
    const session = await post(`${databases}/clocks/sessions`, {});
    const mutations = [{ insertOrUpdate: { table: 'T', columns: ['Id'], values: [['1']] } }];
    const { commitTimestamp } = await post(`${session.name}:commit`, {
      singleUseTransaction: { readWrite: {} },
      mutations,
    });
    return (Date.parse(commitTimestamp) - Date.now()) / 1000;
  };
  await expect.poll(secondsAhead).toBeCloseTo(HOUR_SECONDS, -1);

  const verdict = async () =>
    JSON.parse((await truespan(['time', '--json', '--address', http])).stdout).sources[0].verdict;
  expect(await daemon.stop()).toBe(0);
  await expect.poll(verdict).toBe('silent');
  expect(await secondsAhead()).toBeCloseTo(HOUR_SECONDS, -1);
  startDaemon(port);
  await expect.poll(verdict).toBe('trusted');
});
