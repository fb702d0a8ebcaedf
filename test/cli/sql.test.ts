import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { cleanUp, RunningCommand, temporaryFolder, truespan } from '../support/command.js';
import { DevUniverse } from '../support/dev-universe.js';

const SETUP = `CREATE DATABASE shop;
  CREATE TABLE Items (Id INT64 NOT NULL, Name STRING(MAX)) PRIMARY KEY (Id);
  CREATE TABLE Log (Id INT64 NOT NULL) PRIMARY KEY (Id);
  INSERT Items (Id, Name) VALUES (1, '寿司'), (20, 'a,"b"\\n\\x1b[2J'), (300, NULL), (4000, '')`;
const PRETEND_TERMINAL = '--import=data:text/javascript,process.stdin.isTTY=true';

let universe: DevUniverse;
const sql = (flags, options?) => universe.truespan(['sql', 'shop', ...flags], options);
const lines = (...texts) => `${texts.join('\n')}\n`;

async function output(statements, format = 'table') {
  const { code, stdout, stderr } = await sql(['--format', format, '-e', statements]);
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  return stdout;
}

beforeAll(async () => {
  universe = await DevUniverse.start(['--zones', '1']);
  const { stdout } = await universe.truespan(['sql'], { input: Buffer.from(`\ufeff${SETUP}`, 'utf16le') });
  expect(stdout).toBe(lines('Created shop, and using it', 'Schema changed', 'Schema changed', '4 rows changed'));
});
afterAll(cleanUp);
afterAll(() => universe?.close());

describe.concurrent('truespan sql', () => {
  test('aligns a table, and keeps control characters from the terminal', async () => {
    expect(await output('SELECT * FROM Items')).toBe(
      lines(
        '+------+------------------+',
        '|   Id | Name             |',
        '+------+------------------+',
        '|    1 | 寿司             |',
        '|   20 | a,"b"\\n\\u001b[2J |',
        '|  300 | NULL             |',
        '| 4000 |                  |',
        '+------+------------------+',
        '4 rows',
      ),
    );
  });

  test('prints exact data for scripts', async () => {
    const items = 'SELECT * FROM Items WHERE Id > 1';
    expect(await output(items, 'csv')).toBe(lines('Id,Name', '20,"a,""b""\n\x1b[2J"', '300,', '4000,""'));
    expect(await output(items, 'tsv')).toBe(lines('Id\tName', '20\ta,"b"\\n\\u001b[2J', '300\t\\N', '4000\t'));
    expect(await output("SELECT 1.5 AS __proto__, TRUE, [STRUCT('\\u009b' AS a, 2 AS a)] AS s", 'json')).toBe(
      lines('{"__proto__":1.5,"_2":true,"s":[{"a":"\\u009b","a_2":"2"}]}'),
    );
  });

  test('puts values that arrive in chunks back together', async () => {
    const text = await output(
      "SELECT n, REPEAT('é', 900000), [REPEAT('x', 900000), NULL, REPEAT('y', 900000)] FROM UNNEST([1, 2]) n",
      'json',
    );
    const rest = ['é'.repeat(900_000), ['x'.repeat(900_000), null, 'y'.repeat(900_000)]];
    const rows = text
      .trimEnd()
      .split('\n')
      .map((line) => Object.values(JSON.parse(line)));
    expect(
      JSON.stringify(rows) ===
        JSON.stringify([
          ['1', ...rest],
          ['2', ...rest],
        ]),
    ).toBe(true);
  });

  test('commits and rolls back, and rolls back what a script leaves open', async () => {
    const insert = (id) => `INSERT Log (Id) VALUES (${id});`;
    await output(
      `BEGIN; ${insert(1)} ROLLBACK; BEGIN; ${insert(2)} ${insert(3)} COMMIT; PARTITIONED DELETE Log WHERE Id = 3`,
    );
    const open = await sql(['-e', `BEGIN; ${insert(4)}`]);
    expect(open).toMatchObject({
      code: 1,
      stderr: 'error: The last transaction has no COMMIT, so it was rolled back.\n',
    });
    const failed = await sql(['-e', `BEGIN; ${insert(5)}\n${insert(2)} COMMIT`]);
    expect(failed).toMatchObject({ code: 1, stderr: expect.stringContaining('error: -e:2:1: ') });
    expect(await output(`EXPLAIN ${insert(6)} SELECT Id FROM Log`, 'csv')).toMatch(/\nId\n2\n$/);
  });

  test('prints plans as trees, with what ANALYZE measured', async () => {
    const query = 'SELECT Name FROM Items WHERE Id >= 20 ORDER BY Name';
    expect(await output(`EXPLAIN ${query}`, 'tsv')).toMatch(
      /^Plan\nSerialize Result\n└─ Sort\n {3}│ {2}Key: .*Name\n {3}└─ Table Scan on Items\n {9}Seek Condition: .*Id >= 20/,
    );
    expect(await output(`EXPLAIN ANALYZE ${query}`, 'tsv')).toMatch(/Table Scan on Items\t3\t3\t1\t[\d.]+\n/);
  });

  test('shows databases, tables and columns', async () => {
    expect(await output('SHOW DATABASES; show tables; DESCRIBE items', 'csv')).toBe(
      lines(
        ...['Database', 'shop'],
        ...['Table,Type,Parent', 'Items,BASE TABLE,', 'Log,BASE TABLE,'],
        ...['Column,Type,Nullable,Default', 'Id,INT64,NO,', 'Name,STRING(MAX),YES,'],
      ),
    );
  });

  test("stops at a file's first error, and points at it", async () => {
    const cwd = temporaryFolder();
    writeFileSync(
      join(cwd, 'a.sql'),
      'SELECT 1 AS a;\r\n-- next\r\nEXPLAIN SELECT Id,\r\n  Nmae FROM Items;\r\nSELECT 3',
    );
    const { code, stdout, stderr } = await sql(['--format', 'csv', '-f', 'a.sql'], { cwd });
    expect({ code, stdout }).toEqual({ code: 1, stdout: 'a\n1\n' });
    expect(stderr).toMatch(/^error: a\.sql:4:3: Unrecognized name: Nmae/);
  });

  test('as a shell, takes statements over several lines, outlives an error, and keeps a history', async () => {
    const history = join(temporaryFolder(), 'history');
    const input = lines(
      'SELECT -- one',
      "  '''a;",
      "b''' AS t;",
      'SELECT nothing;',
      'BEGIN;',
      'SELECT -- two',
      '2 AS n;',
      'exit',
    );
    const env = { NODE_OPTIONS: PRETEND_TERMINAL, TRUESPAN_HISTORY: history };
    const shell = new RunningCommand(['sql', '--address', universe.http], { env });
    shell.process.stdin.write(input);
    expect(await shell.ended).toBe(0);
    const { stdout, stderr } = shell;
    expect(stdout).toMatch(/shop> {4}-> {4}-> .*\| a;\\nb \|.*shop\(read-write\)> .*\| 2 \|.*Rolling back/s);
    expect(stderr).toMatch(/^error: Unrecognized name: nothing/);
    expect(readFileSync(history, 'utf8')).toBe(lines('SELECT nothing;', 'BEGIN;', 'SELECT 2 AS n;'));
  });

  test('says what is wrong with a database or an address', async () => {
    expect((await universe.truespan(['sql', 'shpo', '-e', 'SELECT 1'])).stderr).toContain('Database not found');
    const { code, stderr } = await sql(['--address', universe.grpc, '-e', 'SELECT 1']);
    expect(code).toBe(1);
    expect(stderr).toMatch(/give the HTTP port of a spanserver/i);
  });
});

test('a command that finds no universe says how to start one', async () => {
  await universe.supervisor.stop();
  const { code, stderr } = await universe.truespan(['status']);
  expect(code).toBe(1);
  expect(stderr).toContain(
    `Nothing answers at http://${universe.http} (ECONNREFUSED). Start a universe with "truespan dev"`,
  );
});

test('a mistyped command gets a suggestion', async () => {
  expect(await truespan(['stauts'])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('Did you mean status?'),
  });
});
