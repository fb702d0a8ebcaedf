import { afterAll, expect, onTestFinished, test } from 'vitest';
import { ROUTES } from '../../operator/console/protocol.js';
import { cleanUp, temporaryFolder, truespan, until } from '../support/command.js';
import { DevUniverse } from '../support/dev-universe.js';

afterAll(cleanUp);

test('`truespan dev` prints the address of a console that is open to its own origin only', async () => {
  const universe = await DevUniverse.start(['--zones', '1']);
  onTestFinished(() => universe.close());
  const [, origin, port] = await universe.supervisor.prints(/Console +(\S+:(\d+))\n/);
  const page = await until('the console', () => fetch(origin).catch(() => undefined));
  expect(page.headers.get('content-security-policy')).toContain("default-src 'none'; script-src 'self';");
  const headline = async () => (await (await fetch(origin + ROUTES.overview)).json()).verdict.headline;
  await expect.poll(headline).toMatch(/^Healthy$|disk/);

  const post = async (headers, body) => (await fetch(origin + ROUTES.sql, { method: 'POST', headers, body })).status;
  const json = { 'content-type': 'application/json' };
  const statement = JSON.stringify({ database: 'missing', sql: 'SELECT 1' });
  expect(await post({ ...json, origin }, statement)).toBe(404);
  expect(await post({ ...json, origin: 'http://elsewhere.test' }, statement)).toBe(403);
  expect(await post(json, '{')).toBe(400);

  const second = ['dev', '--data', temporaryFolder(), '--port', '0', '--http-port', '0', '--console-port', port];
  expect(await truespan(second)).toMatchObject({ code: 1, stderr: expect.stringContaining('--console-port') });
});
