import { join } from 'node:path';
import protobuf from 'protobufjs/minimal.js';
import { temporaryFolder, until } from '../../support/command.js';
import { freePorts } from '../../support/ports.js';
import { folderOfProgram, PeerProcess } from './host.js';
import type { ReplicatedStore } from './one-row.js';
import { ThinClient } from './thin-client.js';
import { checkRead, valueFor } from './values.js';

/** Field 1 of a PutRequest or a RangeRequest is the key, and field 2 of the first the value. */
const keyField = (key: number) => protobuf.Writer.create().uint32(0x0a).string(`${key}`);

export const findEtcd = () => join(folderOfProgram('etcd', 'etcd-server'), 'etcd');

async function startMembers() {
  const folder = temporaryFolder();
  const urls = (await freePorts(6)).map((port) => `http://127.0.0.1:${port}`);
  const members = ['a', 'b', 'c'].map((name) => ({ name, client: urls.pop(), peer: urls.pop() }));
  return members.map(({ name, client, peer }) => {
    const flags = Object.entries({
      name,
      'data-dir': join(folder, name),
      'listen-client-urls': client,
      'advertise-client-urls': client,
      'listen-peer-urls': peer,
      'initial-advertise-peer-urls': peer,
      'initial-cluster': members.map((member) => `${member.name}=${member.peer}`).join(),
    }).map(([flag, value]) => `--${flag}=${value}`);
    return { url: client, server: new PeerProcess(findEtcd(), flags, 'SIGKILL') };
  });
}

async function statusOf({ url, server }) {
  const ask = async () => (await fetch(`${url}/v3/maintenance/status`, { method: 'POST', body: '{}' })).json();
  const { header, leader, version } = await server.answer(ask);
  return { url, version, leads: leader !== undefined && header?.member_id === leader };
}

export async function startEtcd(): Promise<ReplicatedStore> {
  const members = await startMembers();
  const findLeader = async () => (await Promise.all(members.map(statusOf))).find(({ leads }) => leads);
  const { url, version } = await until("etcd's leader", findLeader);
  const client = new ThinClient(new URL(url).host);
  const range = client.byKey('/etcdserverpb.KV/Range', (key) => keyField(key).finish());
  return {
    name: `etcd ${version}`,
    pids: members.map(({ server }) => server.pid),
    write: client.byKey('/etcdserverpb.KV/Put', (key) => keyField(key).uint32(0x12).string(valueFor(key)).finish()),
    read: async (key) => checkRead(await range(key), key),
    async close() {
      if ((await findLeader())?.url !== url) throw new Error("etcd's leader changed while it was measured.");
      client.close();
      await Promise.all(members.map(({ server }) => server.stop()));
    },
  };
}
