/** Cloud Spanner's resource names. */
import { StatusError } from '../runtime/status.js';
import { quoted } from '../schema/values/errors.js';

const PROJECT = 'projects/{project}';
const INSTANCE = `${PROJECT}/instances/{instance}`;
const DATABASE = `${INSTANCE}/databases/{database}`;
const DATABASE_ID = /^[a-z][a-z0-9_-]{0,28}[a-z0-9]$/;
const ID = '[\\w.:-]{1,128}';

export interface ParsedName {
  /** The name without its last collection and id. */
  readonly parent: string;
  readonly id: string;
}

function nameFormat(kind: string, form: string): (name: string) => ParsedName {
  const pattern = new RegExp(`^${form.replace(/\{\w+\}/g, ID)}$`);
  return (name) => {
    if (!pattern.test(name)) {
      throw new StatusError('INVALID_ARGUMENT', `Invalid ${kind} name ${quoted(name)}: expected ${form}.`);
    }
    const idStart = name.lastIndexOf('/');
    return { parent: name.slice(0, Math.max(0, name.lastIndexOf('/', idStart - 1))), id: name.slice(idStart + 1) };
  };
}

export const parseProjectName = nameFormat('project', PROJECT);
export const parseInstanceConfigName = nameFormat('instance config', `${PROJECT}/instanceConfigs/{config}`);
export const parseInstanceName = nameFormat('instance', INSTANCE);
export const parseDatabaseName = nameFormat('database', DATABASE);
export const parseSessionName = nameFormat('session', `${DATABASE}/sessions/{session}`);
export const parseBackupName = nameFormat('backup', `${INSTANCE}/backups/{backup}`);
export const parseOperationName = nameFormat(
  'operation',
  `${INSTANCE}(/databases/{database}|/backups/{backup})?/operations/{operation}`,
);

/** The name for a database that is about to be made, whose id is held to a stricter rule. */
export function newDatabaseName(instance: string, id: string): string {
  if (DATABASE_ID.test(id)) return `${instance}/databases/${id}`;
  throw new StatusError('INVALID_ARGUMENT', `Invalid database id ${quoted(id)}: it must match ${DATABASE_ID.source}.`);
}

/** Clients recognize these words, and the detail. */
export function notFound(kind: 'Session' | 'Instance', name: string): StatusError {
  const api = kind === 'Session' ? 'google.spanner.v1' : 'google.spanner.admin.instance.v1';
  const detail = { kind: 'resource', type: `type.googleapis.com/${api}.${kind}`, name } as const;
  return new StatusError('NOT_FOUND', `${kind} not found: ${name}`, detail);
}
