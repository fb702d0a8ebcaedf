/**
 * The routes of `truespan backup` and `restore`, which keep the files on their own side: chunks travel in requests and
 * answers, and none of these touches a store. docs/backup.md lists them.
 */
import { z } from 'zod';
import { type ExportPlan, type Position, positionSchema } from '../../backup/exporter.js';
import { MAX_FILE_BYTES, manifestSchema, timestampSchema } from '../../backup/format.js';
import { parseInput } from '../../policy/manifest.js';
import type { Admin } from '../admin/admin.js';
import { newDatabaseName, parseDatabaseName } from '../names.js';
import type { Route, RouteRequest } from '../route.js';

/** Room for a file in base64. */
const MAX_BODY_BYTES = Math.ceil(1.4 * MAX_FILE_BYTES);

const databaseSchema = z.object({ database: z.string() });
const momentSchema = databaseSchema.extend({ versionTimeMicros: timestampSchema });
const restoreSchema = databaseSchema.extend({ id: manifestSchema.shape.id });

export interface ChunkAnswer {
  /** In base64. */
  readonly bytes: string;
  readonly position: Position;
}

/** A route whose body has the shape of `schema`. */
function post<Body>(
  name: string,
  path: string,
  schema: z.ZodType<Body>,
  handle: (body: Body, request: RouteRequest) => Promise<unknown>,
): Route {
  const checked = (request: RouteRequest) => handle(parseInput(schema, request.body, 'request'), request);
  return { name, verb: 'POST', path: `/truespan/v1/${path}`, needs: 'admin', handle: checked };
}

export function backupRoutes(admin: Admin): Route[] {
  const handle = async () => ({ databases: (await admin.databases.list()).map(({ name }) => name) });
  return [
    { name: 'ListAllDatabases', verb: 'GET', path: '/truespan/v1/databases', needs: 'admin', handle },
    ...exportRoutes(admin).map((route) => ({ ...route, resource: databaseIn })),
    // Stored rows pass no constraint on their way in, so these are for the universe's own admins.
    ...restoreRoutes(admin).map((route) => ({ ...route, maxBodyBytes: MAX_BODY_BYTES })),
  ];
}

function databaseIn({ body }: RouteRequest): string {
  const { database } = parseInput(databaseSchema, body, 'request');
  parseDatabaseName(database);
  return database;
}

function exportRoutes({ backups }: Admin): Route[] {
  const { exporter } = backups;
  const beginSchema = momentSchema.partial({ versionTimeMicros: true });
  const readSchema = momentSchema.extend({ position: positionSchema });
  return [
    post('BeginBackup', 'backup/begin', beginSchema, async ({ database, versionTimeMicros }): Promise<ExportPlan> => {
      return exporter.plan(await exporter.choose(database, versionTimeMicros));
    }),
    post('ReadBackupChunk', 'backup/read', readSchema, async (body, { cancellation }): Promise<ChunkAnswer> => {
      const { bytes, position } = await exporter.read(body, body.position, cancellation);
      return { bytes: bytes.toString('base64'), position };
    }),
    post('FinishBackup', 'backup/finish', momentSchema, (moment) => backups.noteSuccess(moment)),
  ];
}

function restoreRoutes({ backups, instances }: Admin): Route[] {
  const { restorer } = backups;
  const beginSchema = restoreSchema.extend({ manifest: manifestSchema });
  const loadSchema = restoreSchema.extend({ index: z.int().nonnegative(), bytes: z.string() });
  return [
    post('BeginRestore', 'restore/begin', beginSchema, async ({ manifest, ...restore }, { cancellation }) => {
      const { parent, id } = parseDatabaseName(restore.database);
      newDatabaseName(parent, id);
      await instances.get(parent, { cancellation });
      await restorer.begin(restore, manifest);
    }),
    post('LoadRestoreChunk', 'restore/load', loadSchema, ({ index, bytes, ...restore }, { cancellation }) =>
      restorer.load(restore, index, Buffer.from(bytes, 'base64'), cancellation),
    ),
    post('FinishRestore', 'restore/finish', restoreSchema, (restore) =>
      restorer.finish(restore, (writer) => backups.admit(writer, restore.database)),
    ),
    post('AbandonRestore', 'restore/abandon', restoreSchema, (restore) => restorer.abandon(restore)),
  ];
}
