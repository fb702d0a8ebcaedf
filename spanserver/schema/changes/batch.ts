import { yieldTurn } from '../../runtime/runtime.js';
import { StatusError } from '../../runtime/status.js';
import { applyStatement } from '../ddl/apply.js';
import { published } from '../ddl/pending.js';
import type { SchemaDefinition } from '../definition.js';
import type { Workplace } from '../host.js';

const MAX_BATCH_STATEMENTS = 20_000;

/** Gives other work a turn first, since a batch can hold thousands of statements. */
export async function applyText(
  { host, language }: Workplace,
  database: string,
  definition: SchemaDefinition,
  text: string,
): Promise<SchemaDefinition> {
  await yieldTurn(host.runtime);
  const databaseName = database.slice(database.lastIndexOf('/') + 1);
  return applyStatement(definition, language.parseDdl(text), { databaseName, compiler: language.compiler });
}

/** The schema after some statements, supposing that no row stands in their way. */
export async function applyBatch(
  workplace: Workplace,
  database: string,
  base: SchemaDefinition,
  statements: readonly string[],
): Promise<SchemaDefinition> {
  if (statements.length > MAX_BATCH_STATEMENTS) {
    throw new StatusError('INVALID_ARGUMENT', `A batch has at most ${MAX_BATCH_STATEMENTS} DDL statements.`);
  }
  let definition = base;
  for (const [i, text] of statements.entries()) {
    try {
      definition = published(await applyText(workplace, database, definition, text));
    } catch (error) {
      if (!(error instanceof StatusError) || statements.length === 1) throw error;
      throw new StatusError(error.code, `${error.message}\n(in statement ${i + 1} of ${statements.length})`);
    }
  }
  return definition;
}
