import { readdirSync, readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { StatusError } from '../../spanserver/runtime/status.js';
import { quoteIdentifier } from '../../spanserver/sql/parser/keywords.js';
import { splitStatements } from '../../spanserver/sql/parser/script.js';
import { parseStatement, parseWholeExpression } from '../../spanserver/sql/parser/statements.js';
import { failure } from '../schema/fixture.js';
import { Random } from '../simulation/random.js';
import { rowsOf, TestDatabase } from './database.js';

describe('splitting a script', () => {
  test('passes over semicolons in quotes and comments', () => {
    const script = `\uFEFF-- one; two\r\nSELECT ';', """a;\r\nb""", \`;\` /* ; */ ;;\r\n  # ;\r\n  SELECT r'\\';' -- last`;
    expect(splitStatements(script)).toEqual([
      { text: `SELECT ';', """a;\r\nb""", \`;\``, line: 2, column: 1, terminated: true },
      { text: `SELECT r'\\';'`, line: 5, column: 3, terminated: false },
    ]);
  });

  test('finds nothing in comments alone', () => {
    expect(splitStatements('/* nothing */ ; -- here')).toEqual([]);
  });

  test.each(["'open", '"""open\n', '`open', '/* open'])('points at %j', (rest) => {
    expect(() => splitStatements(`SELECT 1;\nSELECT ${rest}`)).toThrow(
      failure('INVALID_ARGUMENT', /Unclosed.*\[at 2:8]/),
    );
  });
});

test('an error shows its line with a caret', () => {
  expect(() => parseStatement('SELECT a,\r\n  b FORM t')).toThrow(
    'Syntax error: Expected end of input but got identifier "t" [at 2:10]\n  b FORM t\n         ^',
  );
});

test.each(['plain', 'select', 'two words', 'back`quote\\', '1st'])('the quoted name %j reads back', (name) => {
  expect(parseWholeExpression(quoteIdentifier(name))).toMatchObject({ kind: 'identifier', name });
});

describe('damaged statements', () => {
  const rounds = Number(process.env.SQL_SEEDS ?? 3);
  const scripts = new URL('./scripts/', import.meta.url);
  const noise = [
    '(',
    ')',
    ',',
    '.',
    '*',
    '[',
    ']',
    '<',
    '>',
    '@',
    '@{',
    "'",
    '`',
    '\\',
    '\0',
    '😀',
    'NULL',
    '__proto__',
  ];
  const wordsOf = (sql) => sql.match(/'[^']*'|[@\w]+|\S/g);

  function damage(random, words, vocabulary) {
    const damaged = [...words];
    for (let edits = 1 + random.below(2); edits > 0; edits--) {
      const donor = random.pick(vocabulary);
      const start = random.below(donor.length);
      const inserted = random.pick([
        [],
        [random.pick(noise)],
        [donor[start]],
        [donor[start]],
        donor.slice(start, start + 4),
      ]);
      damaged.splice(random.below(damaged.length), random.below(2), ...inserted);
    }
    return damaged.join(' ');
  }

  test.each(readdirSync(scripts))('made from %s run or fail cleanly', async (file) => {
    const database = new TestDatabase();
    const statements = [];
    for (const block of readFileSync(new URL(file, scripts), 'utf8').split('\n\n')) {
      const sql = block.split('\n----')[0].replace(/^([#.]|@\w).*\n/gm, '');
      if (sql.startsWith('CREATE')) database.define(...splitStatements(sql).map(({ text }) => text));
      else statements.push(sql);
    }
    const random = new Random(file.length);
    const vocabulary = statements.map(wordsOf);
    const damaged = Array.from({ length: rounds * 40 }, () => damage(random, random.pick(vocabulary), vocabulary));
    const unclean = [];
    for (const sql of [...statements, ...damaged]) {
      try {
        const statement = database.prepare(sql);
        const nulls = Object.fromEntries(statement.parameters.map(({ name }) => [name, null]));
        statement.explain();
        await rowsOf(statement.run(database.optionsFor(statement, nulls)));
      } catch (error) {
        if (!(error instanceof StatusError)) unclean.push(`${sql}\n${error.stack}`);
      }
    }
    expect(unclean).toEqual([]);
  });
});
