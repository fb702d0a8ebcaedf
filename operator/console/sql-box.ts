/**
 * Runs one statement for a viewer, through a spanserver's REST API. That call has this process's rights, so the
 * viewer's are checked first. Whatever is not plainly DML or DDL runs read-only, where a misjudged statement only fails.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { z } from 'zod';
import { fullDatabaseName, parseInput } from '../../spanserver/policy/manifest.js';
import { errorInAnswer, type HttpClient } from '../../spanserver/process/http-client.js';
import { hasCode, StatusError } from '../../spanserver/runtime/status.js';
import type { Principal } from '../../spanserver/security/roles.js';
import { readToken } from '../../spanserver/sql/parser/lexer.js';
import { excerpt } from './excerpt.js';
import type { SqlAnswer } from './protocol.js';

const MAX_ROWS = 500;
const MAX_CELL_LENGTH = 2000;
const MAX_ATTEMPTS = 10;
const DDL_POLL_MS = 100;
const DDL_POLLS = 100;

const DML = new Set(['INSERT', 'UPDATE', 'DELETE']);
const DDL = new Set(['CREATE', 'ALTER', 'DROP', 'RENAME', 'GRANT', 'REVOKE', 'ANALYZE']);

const requestSchema = z.strictObject({
  // The name becomes part of a path, which must lead to the very database whose role was checked.
  database: z
    .string()
    .regex(/^(projects\/\w[\w.:-]*\/instances\/[\w-]+\/databases\/)?[\w-]+$/, 'must be an id or a full database name'),
  sql: z.string(),
});

interface ResultSet {
  readonly metadata?: {
    readonly rowType?: { readonly fields?: readonly { name?: string; type: { code: string } }[] };
    readonly transaction?: { readonly id?: string };
  };
  readonly rows?: readonly (readonly unknown[])[];
  readonly stats?: { readonly rowCountExact?: string };
}

/** `signal` ends a query or DML whose viewer has left. A commit or a schema change that has begun goes on. */
export async function runStatement(
  client: HttpClient,
  viewer: Principal,
  body: unknown,
  signal: AbortSignal,
): Promise<SqlAnswer> {
  const request = parseInput(requestSchema, body, 'The request');
  const database = fullDatabaseName(request.database);
  viewer.require('reader', database);
  const { verb, sql } = readStatement(request.sql);
  if (DDL.has(verb)) {
    viewer.require('admin', database);
    return { columns: [], rows: excerpt([], 0), outcome: await changeSchema(client, database, sql) };
  }
  if (DML.has(verb)) viewer.require('writer', database);

  const session = `/v1/${(await client.post<{ name: string }>(`/v1/${database}/sessions`, {})).name}`;
  try {
    if (DML.has(verb)) return answerOf(await changeRows(client, session, sql, signal));
    const transaction = { singleUse: { readOnly: { strong: true } } };
    return answerOf(await client.post<ResultSet>(`${session}:executeSql`, { sql, transaction }, { signal }));
  } catch (error) {
    const isTooLarge = error instanceof StatusError && error.message.startsWith('The result is larger');
    throw isTooLarge ? new StatusError(error.code, 'The result is too large for the console. Add a LIMIT.') : error;
  } finally {
    // This also rolls back what a failed statement left open.
    await client.call('DELETE', session).catch(() => {});
  }
}

/** Finds the first word after any hint, and leaves out the semicolon that people end with. */
function readStatement(text: string): { readonly verb: string; readonly sql: string } {
  let token = readToken(text, 0);
  if (token.keyword === '@') {
    while (token.kind !== 'end' && token.keyword !== '}') token = readToken(text, token.end);
    token = readToken(text, token.end);
  }
  const trimmed = text.trimEnd();
  return { verb: token.keyword, sql: trimmed.endsWith(';') ? trimmed.slice(0, -1) : trimmed };
}

async function changeRows(client: HttpClient, session: string, sql: string, signal: AbortSignal): Promise<ResultSet> {
  const request = { sql, seqno: '1', transaction: { begin: { readWrite: {} } } };
  for (let attempt = 1; ; attempt++) {
    try {
      const result = await client.post<ResultSet>(`${session}:executeSql`, request, { signal });
      await client.post(`${session}:commit`, { transactionId: result.metadata?.transaction?.id }).catch(explainCommit);
      return result;
    } catch (error) {
      if (!hasCode(error, 'ABORTED') || attempt === MAX_ATTEMPTS) throw error;
    }
  }
}

function explainCommit(error: unknown): never {
  if (!hasCode(error, 'UNAVAILABLE')) throw error;
  throw new StatusError('UNKNOWN', `${error.message} The statement may or may not have committed.`);
}

async function changeSchema(client: HttpClient, database: string, sql: string): Promise<string> {
  type Operation = { readonly name: string; readonly done?: boolean };
  let operation = await client.call<Operation>('PATCH', `/v1/${database}/ddl`, { statements: [sql] });
  for (let polls = 0; !operation.done; polls++) {
    if (polls === DDL_POLLS) return `The change goes on in the background, as ${operation.name}`;
    await sleep(DDL_POLL_MS);
    operation = await client.get<Operation>(`/v1/${operation.name}`);
  }
  const failure = errorInAnswer(operation);
  if (failure) throw failure;
  return 'Schema changed';
}

function answerOf({ metadata, rows = [], stats }: ResultSet): SqlAnswer {
  const changed = stats?.rowCountExact;
  return {
    columns: (metadata?.rowType?.fields ?? []).map(({ name = '', type }) => ({ name, type: type.code })),
    rows: { items: rows.slice(0, MAX_ROWS).map((row) => row.map(cellText)), total: rows.length },
    outcome: changed === undefined ? null : `${changed} ${changed === '1' ? 'row' : 'rows'} changed`,
  };
}

function cellText(value: unknown): string | null {
  if (value === null) return null;
  const text = typeof value === 'string' ? value : JSON.stringify(value);
  return text.length > MAX_CELL_LENGTH ? `${text.slice(0, MAX_CELL_LENGTH)}…` : text;
}
