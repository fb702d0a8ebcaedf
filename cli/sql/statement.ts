/** Tells what a statement is from its first words. Queries, DML and DDL are parsed by the server. */
import { readToken, type Token } from '../../spanserver/sql/parser/lexer.js';
import { errorAt } from '../../spanserver/sql/parser/source.js';

export type Statement =
  | {
      readonly kind: 'sql';
      readonly sql: string;
      /** A query with FOR UPDATE takes locks, so it too needs a read-write transaction. */
      readonly needs: 'read-only' | 'read-write' | 'partitioned';
      readonly queryMode?: 'PLAN' | 'PROFILE';
    }
  | { readonly kind: 'ddl'; readonly sql: string }
  | { readonly kind: 'begin'; readonly mode: 'read-only' | 'read-write' }
  | { readonly kind: 'use' | 'create-database' | 'drop-database' | 'describe'; readonly name: string }
  | { readonly kind: 'commit' | 'rollback' | 'show-databases' | 'show-tables' | 'show-schema' | 'help' }
  | { readonly kind: 'exit' };

const DML = new Set(['INSERT', 'UPDATE', 'DELETE']);
const DDL = new Set(['CREATE', 'ALTER', 'DROP', 'RENAME', 'GRANT', 'REVOKE', 'ANALYZE']);

/** Matched against the statement's tokens, in upper case with a space between them. */
const FIXED_FORMS: readonly (readonly [RegExp, Statement])[] = [
  [/^(?:BEGIN(?: TRANSACTION)?|START TRANSACTION)(?: READ WRITE)?$/, { kind: 'begin', mode: 'read-write' }],
  [/^(?:BEGIN(?: TRANSACTION)?|START TRANSACTION) READ ONLY$/, { kind: 'begin', mode: 'read-only' }],
  [/^COMMIT(?: TRANSACTION)?$/, { kind: 'commit' }],
  [/^ROLLBACK(?: TRANSACTION)?$/, { kind: 'rollback' }],
  [/^SHOW DATABASES$/, { kind: 'show-databases' }],
  [/^SHOW TABLES$/, { kind: 'show-tables' }],
  [/^SHOW (?:SCHEMA|DDL)$/, { kind: 'show-schema' }],
  [/^HELP$/, { kind: 'help' }],
  [/^(?:EXIT|QUIT)$/, { kind: 'exit' }],
];
const LONGEST_FIXED_FORM = 4;

const NAMING_FORMS = [
  [['USE'], 'use'],
  [['CREATE', 'DATABASE'], 'create-database'],
  [['DROP', 'DATABASE'], 'drop-database'],
  [['DESCRIBE'], 'describe'],
  [['DESC'], 'describe'],
] as const;

const USAGES = new Map([
  ['BEGIN', 'BEGIN or BEGIN READ ONLY'],
  ['COMMIT', 'COMMIT and then a semicolon'],
  ['ROLLBACK', 'ROLLBACK and then a semicolon'],
  ['SHOW', 'SHOW DATABASES, SHOW TABLES or SHOW SCHEMA'],
]);

export function tokensOf(text: string): Token[] {
  const tokens: Token[] = [];
  for (let token = readToken(text, 0); token.kind !== 'end'; token = readToken(text, token.end)) tokens.push(token);
  return tokens;
}

export function classify(text: string): Statement {
  const tokens = tokensOf(text);
  const words = tokens.map(({ keyword }) => keyword);
  const [first = ''] = words;
  const fixed = FIXED_FORMS.find(([form]) => form.test(words.slice(0, LONGEST_FIXED_FORM + 1).join(' ')));
  if (fixed) return fixed[1];
  const usage = USAGES.get(first);
  if (usage) throw errorAt(text, 0, `Syntax error: Expected ${usage}`);
  for (const [opening, kind] of NAMING_FORMS) {
    if (opening.every((word, i) => words[i] === word))
      return { kind, name: nameIn(text, tokens.slice(opening.length)) };
  }
  return DDL.has(first) ? { kind: 'ddl', sql: text } : sqlStatement(text, tokens);
}

/** A database's id may have dashes, and its full name slashes, with or without backquotes. */
function nameIn(text: string, tokens: readonly Token[]): string {
  const stray = tokens.find((token, i) => i > 0 && token.start !== tokens[i - 1]?.end);
  if (tokens.length === 0 || stray) throw errorAt(text, stray?.start ?? text.length, 'Syntax error: Expected one name');
  return tokens.map(({ value }) => value).join('');
}

function sqlStatement(text: string, tokens: readonly Token[]): Statement {
  const words = tokens.map(({ keyword }) => keyword);
  const explains = words[0] === 'EXPLAIN';
  const analyzes = explains && words[1] === 'ANALYZE';
  const isPartitioned = words[0] === 'PARTITIONED';
  const prefixLength = Number(explains || isPartitioned) + Number(analyzes);
  const start = tokens[prefixLength]?.start ?? text.length;
  // Blanks stand in for the prefix, so that the server's lines and columns are those of the user's text.
  const sql = text.slice(0, start).replace(/[^\n]/g, ' ') + text.slice(start);
  if (isPartitioned) return { kind: 'sql', sql, needs: 'partitioned' };
  const verb = words[words[prefixLength] === '@' ? words.indexOf('}') + 1 : prefixLength] ?? '';
  const locks = DML.has(verb) || words.some((word, i) => word === 'FOR' && words[i + 1] === 'UPDATE');
  const needs = locks ? 'read-write' : 'read-only';
  return { kind: 'sql', sql, needs, ...(explains && { queryMode: analyzes ? 'PROFILE' : 'PLAN' }) };
}
