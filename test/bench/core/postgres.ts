/** A primary and two standbys. A commit waits for the primary's fsync and for that of either standby. */
import { execFileSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { chownSync, existsSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import pg from 'pg';
import { temporaryFolder, until } from '../../support/command.js';
import { freePorts } from '../../support/ports.js';
import { folderOfProgram, PeerProcess } from './host.js';
import { times } from './measure.js';
import { CLIENTS, type ReplicatedStore } from './one-row.js';
import { checkRead, valueFor } from './values.js';

const DEBIAN_VERSIONS = '/usr/lib/postgresql';
const [HOST, USER] = ['127.0.0.1', 'postgres'];
const SETTINGS = [
  `listen_addresses=${HOST}`,
  'unix_socket_directories=',
  'fsync=on',
  'synchronous_commit=on',
  'synchronous_standby_names=ANY 1 (*)',
];
const WRITE = {
  name: 'write',
  text: 'INSERT INTO a VALUES ($1, $2) ON CONFLICT (id) DO UPDATE SET value = excluded.value',
};
const READ = { name: 'read', text: 'SELECT value FROM a WHERE id = $1' };

export function findPostgres() {
  const versions = existsSync(DEBIAN_VERSIONS) ? readdirSync(DEBIAN_VERSIONS) : [];
  const newestFirst = versions.sort((a, b) => b - a).map((version) => join(DEBIAN_VERSIONS, version, 'bin'));
  return folderOfProgram('initdb', 'postgresql', newestFirst);
}

/** PostgreSQL refuses to run as root. */
function ownerOf(folder: string) {
  if (process.getuid() !== 0) return {};
  const [uid, gid] = ['-u', '-g'].map((flag) => Number(execFileSync('id', [flag, 'nobody'], { encoding: 'utf8' })));
  chownSync(folder, uid, gid);
  return { uid, gid };
}

/** The primary is first. */
async function startServers() {
  const [programs, folder, password] = [findPostgres(), temporaryFolder(), randomUUID()];
  const options = { ...ownerOf(folder), cwd: folder, env: { PATH: process.env.PATH, PGPASSWORD: password } };
  const run = (program: string, ...args: string[]) => execFileSync(join(programs, program), args, options);
  writeFileSync(join(folder, 'password'), password);
  const servers = [];
  for (const port of await freePorts(3)) {
    const common = [`--pgdata=${port}`, `--username=${USER}`, '--no-sync'];
    if (servers.length === 0) run('initdb', ...common, '--auth=scram-sha-256', '--pwfile=password');
    else run('pg_basebackup', ...common, `--host=${HOST}`, `--port=${servers[0].port}`, '--checkpoint=fast', '-R');
    const flags = ['-D', `${port}`, '-p', `${port}`, ...SETTINGS.map((setting) => `--${setting}`)];
    const server = new PeerProcess(join(programs, 'postgres'), flags, 'SIGQUIT', options);
    const connect = async () => {
      const client = new pg.Client({ host: HOST, port, user: USER, password, database: 'postgres', ssl: false });
      await client.connect();
      return client;
    };
    servers.push({ port, server, connect, admin: await server.answer(connect) });
  }
  return servers;
}

export async function startPostgres(): Promise<ReplicatedStore> {
  const servers = await startServers();
  const [{ admin, connect }] = servers;
  const inQuorum = "SELECT FROM pg_stat_replication WHERE state = 'streaming' AND sync_state = 'quorum'";
  await until('two standbys in the quorum', async () => (await admin.query(inQuorum)).rowCount === 2);
  await admin.query('CREATE TABLE a (id bigint PRIMARY KEY, value text)');
  const [{ server_version }] = (await admin.query('SHOW server_version')).rows;
  const clients = await Promise.all(times(CLIENTS, connect));
  const lasting = "SELECT pid FROM pg_stat_activity WHERE backend_type <> 'autovacuum worker'";
  const processes = await Promise.all(servers.map((server) => server.admin.query(lasting)));
  return {
    name: `PostgreSQL ${server_version.split(' ')[0]}`,
    pids: processes.flatMap(({ rows }) => rows.map(({ pid }) => pid)),
    write: (key, client) => clients[client].query({ ...WRITE, values: [key, valueFor(key)] }),
    read: async (key, client) =>
      checkRead((await clients[client].query({ ...READ, values: [key] })).rows[0]?.value, key),
    async close() {
      await Promise.all([...clients, ...servers.map((server) => server.admin)].map((client) => client.end()));
      await Promise.all(servers.map(({ server }) => server.stop()));
    },
  };
}
