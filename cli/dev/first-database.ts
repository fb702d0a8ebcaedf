/** `--database` and `--schema`. */
import type { HttpClient } from '../../spanserver/process/http-client.js';
import { hasCode, StatusError } from '../../spanserver/runtime/status.js';
import { locateError, parseScript, type SqlScript } from '../files/sql-script.js';
import { readTextFile } from '../files/text-file.js';
import { DatabaseAdmin, type DatabaseName, DEFAULT_INSTANCE, databaseNamed } from '../sql/admin.js';

export interface FirstDatabase {
  readonly name: DatabaseName;
  readonly schema: SqlScript | undefined;
}

const DATABASE_ID = /^[a-z][a-z\d_-]{0,28}[a-z\d]$/;

/** Finds what it can of the user's mistakes before any server is started. */
export async function readFirstDatabase(text?: string, schemaPath?: string): Promise<FirstDatabase | undefined> {
  if (text === undefined) {
    if (schemaPath === undefined) return undefined;
    throw new StatusError('INVALID_ARGUMENT', '--schema needs --database, to name the database that gets the schema.');
  }
  if (!DATABASE_ID.test(text)) {
    throw new StatusError(
      'INVALID_ARGUMENT',
      `"${text}" cannot name a database. Give --database 2 to 30 lower-case letters, digits, _ or -, from a letter to a letter or a digit.`,
    );
  }
  const schema = schemaPath === undefined ? undefined : parseScript(await readTextFile(schemaPath));
  return { name: databaseNamed(text), schema };
}

/** Leaves a database that exists as it is. Returns a line for the user. */
export async function ensureDatabase(client: HttpClient, { name, schema }: FirstDatabase): Promise<string> {
  const admin = new DatabaseAdmin(client);
  const fullName = `${DEFAULT_INSTANCE}/databases/${name.id}`;
  if (await admin.exists(name)) return schema ? `${fullName} (it exists, so ${schema.name} was not run)` : fullName;
  const statements = schema?.statements.map(({ text }) => text);
  await admin.create(name, statements).catch((error: unknown) => {
    throw schema && !hasCode(error, 'UNAVAILABLE') ? locateError(error, schema) : error;
  });
  return `${fullName} (created)`;
}
