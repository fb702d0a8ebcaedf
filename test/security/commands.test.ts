import { statSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, test } from 'vitest';
import { Tls } from '../../spanserver/security/tls.js';
import { cleanUp, temporaryFolder, truespan } from '../support/command.js';

const cwd = temporaryFolder();
const MEMBER = ['--universe', 'prod', '--host', '0.0.0.0', '--advertise', '127.0.0.1', '--seed', '127.0.0.1'];
const SIGNED_TIME = ['--tls-dir', 'tls', '--time', 'reference', '--timemaster', '127.0.0.1'];

afterAll(cleanUp);

describe.concurrent('truespan', () => {
  test.for([
    [['spanserver', ...MEMBER, '--zone', 'a', '--data', 'a'], { TRUESPAN_INSECURE: 'false' }, 'Give --tls-dir'],
    [['placement', ...MEMBER], {}, 'Give --tls-dir'],
    [['timemaster', '--host', '0.0.0.0', '--source', 'timemaster:127.0.0.1'], {}, 'Give --tls-dir'],
    [['placement', ...MEMBER, ...SIGNED_TIME], {}, 'Give --time-secret-file'],
    [['status'], { TRUESPAN_TOKEN: 'tspan_0_0' }, 'A token is only sent over TLS'],
  ])('refuses %j with %j', async ([args, env, advice], { expect }) => {
    const { code, stderr } = await truespan(args, { cwd, env });
    expect(stderr).toContain(advice);
    expect(code).toBe(1);
  });

  test('cert makes a folder that a server accepts, with keys that only their owner can read', async ({ expect }) => {
    const cert = (line) => truespan(['cert', ...line.split(' ')], { cwd });
    await cert('ca --out ca');
    const [issued, again] = await Promise.all([
      cert('issue peer a --universe prod --ca ca --out tls --host *.example.com'),
      cert('ca --out ca'),
    ]);
    expect(issued.stdout).toContain('truespan://prod/peer/a');
    expect(again.stderr).toContain('has an authority already');
    expect(new Tls(join(cwd, 'tls'), 'prod', console).material.chain[0].checkHost('a.example.com')).toBeDefined();
    for (const key of ['ca/ca.key', 'tls/tls.key']) expect(statSync(join(cwd, key)).mode & 0o777).toBe(0o600);
  });
});
