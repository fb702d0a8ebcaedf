/** The databases of `google.spanner.admin.database.v1.DatabaseAdmin`. */
import { addMicros, latestOf } from '../../../timemaster/timestamp.js';
import type { Cancellation } from '../../runtime/cancellation.js';
import { hasCode, StatusError, unimplemented } from '../../runtime/status.js';
import { requireTime } from '../../runtime/time-waits.js';
import type { Database } from '../../schema/databases.js';
import { DEFAULT_RETENTION } from '../../schema/ddl/options.js';
import { printSchema } from '../../sql/ddl/print.js';
import { parseCreateDatabase } from '../../sql/ddl/statements.js';
import { restoreInfoOf } from '../backup/messages.js';
import type { Call } from '../calls.js';
import type { Handlers } from '../endpoints.js';
import { newDatabaseName, parseDatabaseName, parseOperationName } from '../names.js';
import { type ListRequest, pageOf } from '../paging.js';
import { nanosOf } from '../protocol/time.js';
import type { Admin, NameRequest, ParentRequest } from './admin.js';
import { DATABASE_ADMIN, OPERATION, type Operation, operationOf } from './operations.js';

const DATABASE = `${DATABASE_ADMIN}.Database`;
/** Most schema changes are over by then, which spares the client its slow polling. */
const DDL_WAIT_MS = 1000;

interface DatabaseRequest {
  readonly database: string;
}

interface CreateRequest extends ParentRequest {
  readonly createStatement: string;
  readonly extraStatements: readonly string[];
  readonly databaseDialect: string;
  readonly encryptionConfig?: { readonly kmsKeyName: string; readonly kmsKeyNames: readonly string[] };
}

interface UpdateRequest {
  readonly database?: { readonly name: string; readonly enableDropProtection: boolean };
  readonly updateMask?: readonly string[];
}

interface DdlRequest extends DatabaseRequest {
  readonly statements: readonly string[];
  readonly operationId: string;
}

export function databaseHandlers(admin: Admin): Handlers {
  const { databases, backups, instances, operations } = admin;
  const latest = (name: string, { cancellation }: Call): Promise<Database> =>
    instances.inDatabase(name, cancellation, () => databases.latest(name, { cancellation }));
  const allIn = async (instance: string, { cancellation }: Call): Promise<Database[]> => {
    await instances.get(instance, { cancellation });
    return cancellation.race(databases.list(`${instance}/databases/`));
  };
  const describeWithOrigin = async (database: Database, { cancellation }: Call) => {
    const origin = await backups.originOf(database.name, { cancellation });
    return { ...describe(admin, database), restoreInfo: origin && restoreInfoOf(origin) };
  };
  return {
    CreateDatabase: (request: CreateRequest, { cancellation }: Call) =>
      cancellation.race(create(admin, request, cancellation)),
    UpdateDatabase: (request: UpdateRequest, { cancellation }: Call) => update(admin, request, cancellation),
    GetDatabase: async ({ name }: NameRequest, call: Call) => describeWithOrigin(await latest(name, call), call),

    async GetDatabaseDdl({ database }: DatabaseRequest, call: Call) {
      return { statements: printSchema((await latest(database, call)).schema, parseDatabaseName(database).id) };
    },

    async UpdateDatabaseDdl({ database, statements, operationId }: DdlRequest, { cancellation }: Call) {
      const submit = () => databases.jobs.submit(database, statements, operationId);
      const submitted = operationOf(await instances.inDatabase(database, cancellation, submit));
      // The job runs whatever happens now, so the client must get its name.
      return operations.wait(submitted.name, DDL_WAIT_MS, cancellation).catch(() => submitted);
    },

    async DropDatabase({ database }: DatabaseRequest, { cancellation }: Call) {
      await instances.get(parseDatabaseName(database).parent, { cancellation });
      await cancellation.race(dropIfThere(admin, database));
      return {};
    },

    async ListDatabases(request: ListRequest & ParentRequest, call: Call) {
      const { parent } = request;
      const items = async () => Promise.all((await allIn(parent, call)).map((each) => describeWithOrigin(each, call)));
      const { page, nextPageToken } = await pageOf(request, { parent, typeName: DATABASE, items });
      return { databases: page, nextPageToken };
    },

    async ListDatabaseOperations(request: ListRequest & ParentRequest, call: Call) {
      const { parent } = request;
      async function* items(): AsyncGenerator<Operation> {
        const existing = (await allIn(parent, call)).map(({ name }) => name);
        // A database that is being restored, or failed to be, has an operation without existing.
        const restores = await backups.jobs.list(`${parent}/databases/`, { cancellation: call.cancellation });
        const names = new Set([...existing, ...restores.map(({ name }) => parseOperationName(name).parent)]);
        for (const collection of [...names].map((name) => `${name}/`).sort()) {
          yield* await operations.list(collection.slice(0, -1), call.cancellation);
        }
      }
      const { page, nextPageToken } = await pageOf(request, { parent, typeName: OPERATION, items });
      return { operations: page, nextPageToken };
    },
  };
}

export async function dropIfThere({ databases, backups, operations }: Admin, name: string): Promise<void> {
  await databases
    .drop(name, (writer) => backups.forgetDatabase(writer, name))
    .catch((error: unknown) => {
      if (!hasCode(error, 'NOT_FOUND')) throw error;
    });
  await operations.forgetAll(name);
}

async function create(admin: Admin, request: CreateRequest, cancellation: Cancellation): Promise<Operation> {
  const { databases, instances } = admin;
  const { parent, encryptionConfig } = request;
  if (request.databaseDialect === 'POSTGRESQL') throw unimplemented('The PostgreSQL dialect');
  if (encryptionConfig?.kmsKeyName || encryptionConfig?.kmsKeyNames.length)
    throw unimplemented('Encryption with Cloud KMS keys');
  const name = newDatabaseName(parent, parseCreateDatabase(request.createStatement));
  await instances.get(parent, { cancellation });
  const database = await databases.create(name, request.extraStatements);
  await instances.get(parent, {}).catch(async (error: unknown) => {
    if (hasCode(error, 'NOT_FOUND')) await dropIfThere(admin, database.name);
    throw error;
  });
  return record(admin, database, 'CreateDatabaseMetadata', { database: database.name });
}

function update(admin: Admin, request: UpdateRequest, cancellation: Cancellation): Promise<Operation> {
  const { database, updateMask = [] } = request;
  if (!database || updateMask.length === 0 || updateMask.some((path) => path !== 'enableDropProtection')) {
    throw new StatusError(
      'INVALID_ARGUMENT',
      'UpdateDatabase needs a database, and enable_drop_protection as its update_mask.',
    );
  }
  const { name, enableDropProtection } = database;
  return admin.instances.inDatabase(name, cancellation, async () => {
    const updated = await admin.databases.setDropProtection(name, enableDropProtection);
    const metadata = {
      request: { database: { name, enableDropProtection }, updateMask },
      progress: { progressPercent: 100 },
    };
    return record(admin, updated, 'UpdateDatabaseMetadata', metadata);
  });
}

async function record(admin: Admin, database: Database, metadataType: string, message: object): Promise<Operation> {
  const metadata = { typeName: `${DATABASE_ADMIN}.${metadataType}`, message };
  const response = { typeName: DATABASE, message: describe(admin, database) };
  const { result } = await admin.server.transactions.run(undefined, async (writer) =>
    admin.operations.record(writer, database.name, metadata, response),
  );
  return result;
}

function describe({ server }: Admin, { name, version, schema, dropProtection }: Database) {
  const oldest = addMicros(requireTime(server.time).latest, -version.retentionMicros);
  return {
    name,
    state: 'READY',
    createTime: nanosOf(version.createdAt),
    versionRetentionPeriod: schema.option('version_retention_period') ?? DEFAULT_RETENTION,
    earliestVersionTime: nanosOf(latestOf(version.createdAt, oldest)),
    defaultLeader: schema.option('default_leader'),
    databaseDialect: 'GOOGLE_STANDARD_SQL',
    enableDropProtection: dropProtection,
  };
}
