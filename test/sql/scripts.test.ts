/**
 * Runs each file in scripts/ and compares it with itself. `vitest -u` rewrites the answers; read the diff.
 *
 * A script is blocks with a blank line between them. A block is DDL, or a statement with its answer under `----`.
 * Before a statement: `# comment`, `@name [TYPE] = json` for a parameter, and `.plan`, `.reads` or `.hold` (do not
 * commit) on a line of their own.
 */
import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { StatusError } from '../../spanserver/runtime/status.js';
import { typeName } from '../../spanserver/schema/values/types.js';
import { wireEncoderFor } from '../../spanserver/schema/values/wire.js';
import { TokenCursor } from '../../spanserver/sql/parser/cursor.js';
import { splitStatements } from '../../spanserver/sql/parser/script.js';
import { parseType } from '../../spanserver/sql/parser/types.js';
import { rowsOf, TestDatabase } from './database.js';

const SCRIPTS = new URL('./scripts/', import.meta.url);
const PARAMETER = /^@(\w+) (.*?) ?= (.*)$/;

function parseBlock(text) {
  const block = { sql: '', flags: new Set(), types: new Map(), values: {} };
  for (const line of text.split('\n')) {
    const [, name, type, json] = (!block.sql && PARAMETER.exec(line)) || [];
    if (name) block.values[name] = JSON.parse(json);
    if (type) block.types.set(name, parseType(new TokenCursor(type)));
    if (/^\.\w+$/.test(line)) block.flags.add(line.slice(1));
    else if (!name && !line.startsWith('#')) block.sql += `${line}\n`;
  }
  return block;
}

function formatPlan(nodes, index = 0, label = '', depth = 0) {
  const { displayName, metadata = {}, shortRepresentation, childLinks } = nodes[index];
  const own =
    shortRepresentation?.description ?? [displayName, ...Object.entries(metadata).map(formatMetadata)].join(' ');
  const children = childLinks.flatMap(({ childIndex, type }) => formatPlan(nodes, childIndex, type, depth + 1));
  return [`${'  '.repeat(depth)}${label && `${label}: `}${own}`, ...children];
}

const formatMetadata = ([name, value]) =>
  value === 'true' ? `(${name})` : name === 'build_side' ? `build=${value}` : value;

const formatValue = (value) =>
  Array.isArray(value) ? `[${value.map(formatValue).join(', ')}]` : String(value ?? 'NULL');

async function answer(database, { sql, flags, types, values }) {
  const statement = database.prepare(sql.trimEnd(), types, values);
  const run = statement.run(database.optionsFor(statement, values));
  const rows = await rowsOf(run);
  if (!flags.has('hold')) database.store.commit();
  const describe = ({ name, type }) => `${name} ${typeName(type)}`.trim();
  const inferred = statement.parameters.filter(({ name }) => !types.has(name));
  const encoders = statement.columns.map(({ type }) => wireEncoderFor(type));
  const { gets, scans, rowsRead, rowsSent, intents } = database.reads;
  const locks = [...intents].filter(Boolean).join(', ');
  return [
    inferred.length > 0 && `parameters: ${inferred.map(describe).join(', ')}`,
    statement.columns.map(describe).join(' | '),
    ...rows.map((row) => row.map((value, i) => formatValue(encoders[i](value))).join(' | ')),
    statement.kind === 'dml' && `rows changed: ${run.rowCount}`,
    flags.has('reads') &&
      `gets ${gets}, scans ${scans}, rows read ${rowsRead}, sent ${rowsSent}${locks && `, for ${locks}`}`,
    ...(flags.has('plan') ? formatPlan(statement.explain()) : []),
  ].filter(Boolean);
}

function describeFailure(error) {
  if (!(error instanceof StatusError)) throw error;
  return [`${error.code}: ${error.message.split('\n')[0].replace(/ Supported signatures: .*(?= \[at)/, '')}`];
}

test.each(readdirSync(SCRIPTS))('%s', async (file) => {
  const database = new TestDatabase();
  const blocks = [];
  for (const written of readFileSync(new URL(file, SCRIPTS), 'utf8').trimEnd().split('\n\n')) {
    const [question] = written.split('\n----');
    const block = parseBlock(question);
    if (/^(CREATE|ALTER|DROP) /.test(block.sql)) {
      database.define(...splitStatements(block.sql).map(({ text }) => text));
      blocks.push(question);
    } else blocks.push([question, '----', ...(await answer(database, block).catch(describeFailure))].join('\n'));
  }
  await expect(`${blocks.join('\n\n')}\n`).toMatchFileSnapshot(`./scripts/${file}`);
});
