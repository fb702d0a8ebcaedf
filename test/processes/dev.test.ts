import { mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { cleanUp, temporaryFolder, truespan } from '../support/command.js';
import { DevUniverse, googleClient, httpClient } from '../support/dev-universe.js';

const FREE_PORTS = ['--port', '0', '--http-port', '0'];

afterAll(cleanUp);

function schemaFile(text) {
  const path = join(temporaryFolder(), 'schema.sql');
  writeFileSync(path, text);
  return path;
}

async function refusal(flags) {
  const { code, stdout, stderr } = await truespan(['dev', ...flags]);
  expect({ code, stdout }).toEqual({ code: 1, stdout: '' });
  expect(stderr).not.toMatch(/^\s+at /m);
  return stderr;
}

describe('one data folder, over several runs', () => {
  const schema = schemaFile('-- Notes\r\nCREATE TABLE Notes (Id INT64, Text STRING(MAX)) PRIMARY KEY (Id)');
  const withDatabase = ['--database', 'notes', '--schema', schema];
  let universe: DevUniverse;
  const sql = async (text) => (await universe.truespan(['sql', '--format', 'csv', '-e', text])).stdout;

  beforeAll(async () => {
    universe = await DevUniverse.start(withDatabase);
  });
  afterAll(() => universe?.close());

  test('starts with its database, and with a process and ports for each server', async () => {
    expect(universe.supervisor.stdout).toContain('projects/default/instances/default/databases/notes (created)');
    expect(await sql("INSERT Notes (Id, Text) VALUES (1, 'kept') THEN RETURN Text")).toBe('Text\nkept\n');
    const { servers } = await universe.status();
    expect(servers.map(({ zone }) => zone)).toEqual(['z1', 'z2', 'z3']);
    expect(new Set(servers.flatMap(({ pid, grpc, http, address }) => [pid, grpc, http, address])).size).toBe(12);
    const { code, stdout } = await universe.truespan(['status']);
    expect(code).toBe(0);
    expect(stdout).toContain('Universe dev: healthy, 3 of 3 servers up, 7 of 7 groups served');
    expect(stdout).toMatch(/^\d +served +z\d-1 +z\d-1 z\d-1 z\d-1 +notes\.Notes$/m);
  });

  test('keeps a second universe off its ports and out of its folder', async () => {
    const port = universe.http.split(':')[1];
    const [busy, locked] = await Promise.all([
      refusal(['--data', temporaryFolder(), '--port', '0', '--http-port', port]),
      refusal(['--data', universe.folder, ...FREE_PORTS]),
    ]);
    expect(busy).toContain(
      `port ${port} is in use. Stop the program that has it, or choose another port with --http-port.`,
    );
    expect(locked).toMatch(/Another process is using the store in .* Stop it, or choose another folder with --data/);
  });

  test('answers on both ports while one server and the supervisor are frozen', async () => {
    const { pid } = await universe.kill('z1-1', 'SIGSTOP');
    universe.supervisor.process.kill('SIGSTOP');
    try {
      for (let connection = 0; connection < 10; connection++) {
        expect(await httpClient(universe.http).get('/truespan/v1/time')).toHaveProperty('earliest');
      }
      const client = await googleClient(universe.grpc);
      expect((await client.getInstanceConfigs())[0]).not.toHaveLength(0);
      await client.close();
    } finally {
      universe.supervisor.process.kill('SIGCONT');
      process.kill(pid, 'SIGCONT');
    }
  });

  test('opens the same ports again after every server has died at once', async () => {
    const { servers } = await universe.healthy();
    for (const { pid } of servers) process.kill(pid, 'SIGKILL');
    const isRestarted = ({ alive, pid }) => alive && !servers.some((before) => before.pid === pid);
    const status = await universe.statusWhen('a restart', (now) => now.servers.filter(isRestarted).length === 3);
    expect(status.servers.map(({ id, grpc }) => [id, grpc])).toEqual(servers.map(({ id, grpc }) => [id, grpc]));
  });

  test('leaves no child behind when it is killed, not even one that is stopped', async () => {
    if (process.platform === 'linux') await universe.kill('z2-1', 'SIGSTOP');
    // The children share its output, which closes only when the last of them has ended.
    expect(await universe.supervisor.stop('SIGKILL')).toBeNull();
    await expect(universe.status()).rejects.toThrow('Nothing answers');
  });

  test('refuses to leave out a server that holds data', async () => {
    const stderr = await refusal(['--data', universe.folder, '--zones', '2', ...FREE_PORTS]);
    expect(stderr).toContain('there is data on z3-1, which these flags leave out. Start with --zones 3 --servers 1');
  });

  test('takes more zones, an emptied store as a new server, and the same schema again', async () => {
    rmSync(join(universe.folder, 'z3-1'), { recursive: true });
    await universe.restart(['--zones', '4', ...withDatabase]);
    expect(universe.supervisor.stdout).toContain(`(it exists, so ${schema} was not run)`);
    const { servers } = await universe.status();
    expect(servers.filter(({ alive }) => alive).map(({ name }) => name)).toEqual(['z1-1', 'z2-1', 'z3-1', 'z4-1']);
    expect(servers.filter(({ alive }) => !alive).map(({ name }) => name)).toEqual(['z3-1']);
    expect(await sql('SELECT Text FROM Notes')).toBe('Text\nkept\n');
    const { earliest } = await httpClient(universe.http).get('/truespan/v1/time');
    expect(earliest / 1000).toBeLessThanOrEqual(Date.now() + 50);
  });

  test('stops cleanly on Ctrl-C', async () => {
    expect(await universe.supervisor.stop('SIGINT')).toBe(0);
    expect(universe.supervisor.stderr).toBe('');
  });
});

describe.concurrent('a mistake gets a message that says what to do', () => {
  test.each([
    [['--zone', '3'], "unknown option '--zone'\n(Did you mean --zones?)"],
    [['--zones', 'three'], 'Give a whole number from 1 to 64.'],
    [['--zones', '9', '--servers', '9'], 'the most is 64'],
    [['--port', '70000'], 'Give a whole number from 0 to 65535.'],
    [['--port', '7000', '--http-port', '7000'], 'Give each its own.'],
    [['--time', 'gps'], 'Allowed choices are local, cluster.'],
    [['--host', 'localhost:9010'], 'without a port'],
    [['--schema', 'schema.sql'], '--schema needs --database'],
    [['--database', 'My Bank'], 'cannot name a database'],
    [['--database', 'bank', '--schema', 'missing.sql'], 'Cannot read missing.sql: there is no such file.'],
  ])('%j', async (flags, message) => {
    expect(await refusal(['--data', temporaryFolder(), ...flags])).toContain(message);
  });

  test('a folder that holds something else is left as it is', async () => {
    const folder = temporaryFolder();
    mkdirSync(join(folder, 'photos'));
    expect(await refusal(['--data', folder, ...FREE_PORTS])).toContain(
      'such as photos. Give --data an empty or new folder.',
    );
    expect(readdirSync(folder)).toEqual(['photos']);
    expect(await refusal(['--data', schemaFile(''), ...FREE_PORTS])).toContain('it is not a folder');
  });

  test('a fault in the schema is shown at its line and column', async () => {
    const schema = schemaFile(
      'CREATE TABLE A (Id INT64) PRIMARY KEY (Id);\n\nCREATE TABLE B (\n  Id INT64 NUL\n) PRIMARY KEY (Id)',
    );
    const flags = [
      '--data',
      temporaryFolder(),
      '--zones',
      '1',
      '--database',
      'bank',
      '--schema',
      schema,
      ...FREE_PORTS,
    ];
    expect(await refusal(flags)).toContain(`error: ${schema}:4:12: Syntax error`);
  });
});
