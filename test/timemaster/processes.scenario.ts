import { afterAll, expect, it, onTestFinished } from 'vitest';
import { cleanUp, truespan } from '../support/command.js';
import { DevUniverse } from '../support/dev-universe.js';

afterAll(cleanUp);

it('runs a development universe on cluster time, and refuses to change its mode', async () => {
  const universe = await DevUniverse.start(['--time', 'cluster']);
  onTestFinished(() => universe.close());
  const { servers } = await universe.healthy();
  const reports = await Promise.all(servers.map(({ http }) => truespan(['time', '--address', http])));
  expect(reports.map(({ code }) => code)).toEqual([0, 0, 0]);
  expect(reports.filter(({ stdout }) => /^primary:.* trusted$/m.test(stdout)).length).toBeGreaterThanOrEqual(1);
  expect(await (await fetch(`http://${universe.http}/metrics`)).text()).toContain('truespan_truetime_outvoted 0');

  await universe.supervisor.stop();
  const refused = await truespan(['dev', '--data', universe.folder, '--port', '0', '--http-port', '0']);
  expect(refused).toMatchObject({ code: 1, stderr: expect.stringContaining('Start with --time cluster') });
}, 120_000);
