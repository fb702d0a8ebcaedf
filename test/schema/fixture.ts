import { expect } from 'vitest';
import { applyStatement } from '../../spanserver/schema/ddl/apply.js';
import { published } from '../../spanserver/schema/ddl/pending.js';
import { EMPTY_DEFINITION } from '../../spanserver/schema/definition.js';
import { keySetRanges } from '../../spanserver/schema/rows/keys.js';
import { prepareRead, readRows } from '../../spanserver/schema/rows/read.js';
import { requireColumn, requireTable, Schema } from '../../spanserver/schema/schema.js';
import { applyMutations } from '../../spanserver/schema/write/mutations.js';
import { parseDdl } from '../../spanserver/sql/ddl/statements.js';
import { sqlCompiler } from '../../spanserver/sql/schema-compiler.js';
import { MemoryWriter } from '../support/memory-writer.js';

export const nextTurn = (_delayMs, callback) => setImmediate(callback);

export function applyDdl(definition, text) {
  return applyStatement(definition, parseDdl(text), { databaseName: 'db', compiler: sqlCompiler });
}

export function schemaOf(statements) {
  const definition = statements.reduce((soFar, text) => published(applyDdl(soFar, text)), EMPTY_DEFINITION);
  return new Schema(1, definition);
}

/** `{ insert: 'Table', rows: [{ column: cell }] }` and its like, or `{ delete: 'Table', keys, ranges, all }`. */
export function mutationOf(schema, { rows, ...rest }) {
  const [[kind, name]] = Object.entries(rest);
  const table = requireTable(schema, name);
  if (kind === 'delete') return { kind, table, keySet: rest };
  const names = Object.keys(rows[0]);
  return {
    kind: kind === 'upsert' ? 'insert-or-update' : kind,
    table,
    columns: names.map((column) => requireColumn(table, column)),
    rows: rows.map((row) => names.map((column) => row[column])),
  };
}

export async function readAll(reader, schema, table, columns, { index, keySet = { all: true }, limit } = {}) {
  const read = prepareRead(schema, { table, index, columns });
  const rows = [];
  for await (const page of readRows(reader, read, keySetRanges(read.relation, keySet), { limit }))
    rows.push(...page.rows);
  return rows;
}

/** A schema over an in-memory store. */
export function memoryDatabase(...statements) {
  const schema = schemaOf(statements);
  const writer = new MemoryWriter();
  let counter = 0n;
  const environment = {
    nowNanos: () => BigInt(writer.timestamp) * 1000n,
    random: () => 0.5,
    sequences: { next: async () => ++counter },
  };
  const context = { schema, writer, services: { compiler: sqlCompiler, environment, runtime: { after: nextTurn } } };
  const buffer = (...mutations) =>
    writer.atomically(() =>
      applyMutations(
        context,
        mutations.map((mutation) => mutationOf(schema, mutation)),
      ),
    );
  return {
    schema,
    writer,
    context,
    buffer,
    async commit(...mutations) {
      const count = await buffer(...mutations);
      writer.commit();
      return count;
    },
    read: (table, columns, options?) => readAll(writer, schema, table, columns, options),
  };
}

export function failure(code, pattern) {
  return expect.objectContaining({ code, message: expect.stringMatching(pattern) });
}
