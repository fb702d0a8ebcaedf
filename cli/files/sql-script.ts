/** A file of SQL statements, and the way back from a server's error to a place in it. */
import { StatusError } from '../../spanserver/runtime/status.js';
import { type ScriptStatement, splitStatements } from '../../spanserver/sql/parser/script.js';
import { errorInFile, type TextFile } from './text-file.js';

export interface SqlScript {
  readonly name: string;
  readonly statements: readonly ScriptStatement[];
}

const PLACE_IN_STATEMENT = / \[at (\d+):(\d+)\]/;
const PLACE_IN_BATCH = /\n\(in statement (\d+) of \d+\)$/;
const START = { line: 1, column: 1 };

export function parseScript({ name, text }: TextFile): SqlScript {
  try {
    return { name, statements: splitStatements(text) };
  } catch (error) {
    throw locateError(error, { name, statements: [] });
  }
}

/** Rewords the failure of `statements`, which were sent together, to start with `file:line:column`. */
export function locateError(error: unknown, { name, statements }: SqlScript): unknown {
  if (!(error instanceof StatusError)) return error;
  const start = statements[Number(PLACE_IN_BATCH.exec(error.message)?.[1] ?? 1) - 1] ?? START;
  const [, line = 1, column = 1] = PLACE_IN_STATEMENT.exec(error.message)?.map(Number) ?? [];
  const position = { line: start.line + line - 1, column: line === 1 ? start.column + column - 1 : column };
  const message = error.message.replace(PLACE_IN_BATCH, '').replace(PLACE_IN_STATEMENT, '');
  return errorInFile(name, position, message, error.code);
}
