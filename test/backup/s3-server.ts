/** SeaweedFS on loopback, with its telemetry off. It checks the signature of every request. */
import { execFileSync, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { openStore } from '../../spanserver/backup/stores/open-store.js';
import { temporaryFolder, until } from '../support/command.js';
import { freePorts } from '../support/ports.js';

const INSTALLER = fileURLToPath(new URL('install-s3-server.sh', import.meta.url));
const PORT_FLAGS = ['s3', 'master', 'volume', 'filer'].flatMap((part) => [`-${part}.port`, `-${part}.port.grpc`]);
const FLAGS = [
  '-ip=127.0.0.1',
  '-s3',
  '-s3.port.iceberg=0',
  '-s3.port.lance=0',
  '-master.telemetry=false',
  '-master.volumeSizeLimitMB=64',
  '-volume.max=32',
  '-volume.minFreeSpace=0',
];

export async function startS3Server(bucket: string) {
  const folder = temporaryFolder();
  const ports = await freePorts(PORT_FLAGS.length);
  const [accessKey, secretKey] = [randomBytes(8).toString('hex'), randomBytes(20).toString('hex')];
  const identity = { name: 'test', credentials: [{ accessKey, secretKey }], actions: ['Admin'] };
  writeFileSync(join(folder, 's3.json'), JSON.stringify({ identities: [identity] }));
  const places = ['-dir=.', '-s3.config=s3.json', '-s3.localSocket=s3.sock', '-filer.localSocket=filer.sock'];
  const flags = [...FLAGS, ...places, ...PORT_FLAGS.map((flag, i) => `${flag}=${ports[i]}`)];
  const program = execFileSync(INSTALLER, { encoding: 'utf8' }).trim();
  const child = spawn(program, ['server', ...flags], { cwd: folder, stdio: 'ignore', env: {} });
  process.on('exit', () => child.kill('SIGKILL'));
  const exited = once(child, 'exit');
  const env = {
    AWS_ENDPOINT_URL: `http://127.0.0.1:${ports[0]}`,
    AWS_ACCESS_KEY_ID: accessKey,
    AWS_SECRET_ACCESS_KEY: secretKey,
    AWS_SESSION_TOKEN: '',
    AWS_REGION: '',
  };
  const store = await openStore(`s3://${bucket}`, env);
  // The first write makes the bucket.
  const takesWrites = () =>
    store.write('ready', Buffer.from('yes')).then(
      () => true,
      () => false,
    );
  await until('the S3 server', takesWrites, 100_000);
  return { env, store, stop: () => child.kill('SIGKILL') && exited };
}
