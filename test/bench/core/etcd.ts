import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import protobuf from 'protobufjs/minimal.js';
import { temporaryFolder, until } from '../../support/command.js';
import { type ReplicatedStore, VALUE } from './measure.js';
import { ThinClient } from './thin-client.js';

/** Field 1 of a PutRequest or a RangeRequest is the key, and field 2 of the first the value. */
const keyField = (key: number) => protobuf.Writer.create().uint32(0x0a).string(`${key}`);

async function freeUrl() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await new Promise((resolve) => server.close(resolve));
  return `http://127.0.0.1:${port}`;
}

async function leads({ client }) {
  const response = await fetch(`${client}/v3/maintenance/status`, { method: 'POST', body: '{}' });
  const { header, leader } = await response.json();
  return header.member_id === leader;
}

export async function startEtcd(): Promise<ReplicatedStore> {
  console.log(execFileSync('etcd', ['--version'], { encoding: 'utf8' }).split('\n')[0]);
  const folder = temporaryFolder();
  const members = await Promise.all(
    ['a', 'b', 'c'].map(async (name) => ({ name, client: await freeUrl(), peer: await freeUrl() })),
  );
  const processes = members.map(({ name, client, peer }) => {
    const flags = {
      name,
      'data-dir': join(folder, name),
      'listen-client-urls': client,
      'advertise-client-urls': client,
      'listen-peer-urls': peer,
      'initial-advertise-peer-urls': peer,
      'initial-cluster': members.map((member) => `${member.name}=${member.peer}`).join(),
    };
    return spawn(
      'etcd',
      Object.entries(flags).map(([flag, value]) => `--${flag}=${value}`),
      { stdio: 'ignore' },
    );
  });
  const kill = () => processes.map((child) => child.kill('SIGKILL') && once(child, 'exit'));
  process.once('exit', kill);
  const leader = await until("etcd's leader", async () => {
    const leading = await Promise.all(members.map((member) => leads(member).catch(() => false)));
    return members[leading.indexOf(true)];
  });
  const client = new ThinClient(new URL(leader.client).host);
  return {
    pids: processes.map(({ pid }) => pid),
    write: (key) => client.call('/etcdserverpb.KV/Put', keyField(key).uint32(0x12).string(VALUE).finish()),
    async read(key) {
      const response = await client.call('/etcdserverpb.KV/Range', keyField(key).finish());
      if (!response.includes(VALUE)) throw new Error(`Key ${key} is missing.`);
    },
    async close() {
      client.close();
      await Promise.all(kill());
    },
  };
}
