/** The backups of `google.spanner.admin.database.v1.DatabaseAdmin`. No request says where in the store one goes. */
import { addMicros, MICROS_PER_SECOND, type Timestamp } from '../../../timemaster/timestamp.js';
import { StatusError, unimplemented } from '../../runtime/status.js';
import { requireTime } from '../../runtime/time-waits.js';
import { quoted } from '../../schema/values/errors.js';
import type { Admin, NameRequest, ParentRequest } from '../admin/admin.js';
import { OPERATION, type Operation } from '../admin/operations.js';
import type { Call } from '../calls.js';
import type { Handlers } from '../endpoints.js';
import { newDatabaseName, parseBackupName, parseDatabaseName, parseInstanceName } from '../names.js';
import { byName, type ListRequest, pageOf } from '../paging.js';
import { timestampOfNanos } from '../protocol/time.js';
import { BACKUP, describeBackup, latestExpiry, operationOfJob } from './messages.js';

const BACKUP_ID = /^[a-z][a-z0-9_-]{0,58}[a-z0-9]$/;
const MIN_LIFE_MICROS = 6 * 3600 * MICROS_PER_SECOND;

interface EncryptedRequest extends ParentRequest {
  readonly encryptionConfig?: { readonly encryptionType: string };
}

interface CreateRequest extends EncryptedRequest {
  readonly backupId: string;
  readonly backup?: { readonly database: string; readonly versionTime?: bigint; readonly expireTime?: bigint };
}

interface UpdateRequest {
  readonly backup?: { readonly name: string; readonly expireTime?: bigint };
  readonly updateMask?: readonly string[];
}

interface RestoreRequest extends EncryptedRequest {
  readonly databaseId: string;
  readonly backup?: string;
}

const invalid = (message: string): StatusError => new StatusError('INVALID_ARGUMENT', message);

export function backupHandlers(admin: Admin): Handlers {
  const { backups, instances } = admin;
  return {
    CreateBackup: (request: CreateRequest, call: Call) => create(admin, request, call),
    UpdateBackup: (request: UpdateRequest, call: Call) => update(admin, request, call),
    RestoreDatabase: (request: RestoreRequest, call: Call) => restore(admin, request, call),

    async GetBackup({ name }: NameRequest, { cancellation }: Call) {
      parseBackupName(name);
      return describeBackup(await backups.get(name, { cancellation }));
    },

    async DeleteBackup({ name }: NameRequest, { cancellation }: Call) {
      parseBackupName(name);
      await cancellation.race(backups.delete(name));
      return {};
    },

    async ListBackups(request: ListRequest & ParentRequest, { cancellation }: Call) {
      const { parent } = request;
      await instances.get(parent, { cancellation });
      const items = async () => (await backups.list(`${parent}/backups/`, { cancellation })).map(describeBackup);
      const { page, nextPageToken } = await pageOf(request, { parent, typeName: BACKUP, items });
      return { backups: page, nextPageToken };
    },

    async ListBackupOperations(request: ListRequest & ParentRequest, { cancellation }: Call) {
      await instances.get(request.parent, { cancellation });
      const parent = `${request.parent}/backups/`;
      const items = async () => (await backups.jobs.list(parent, { cancellation })).map(operationOfJob).sort(byName);
      const { page, nextPageToken } = await pageOf(request, { parent, typeName: OPERATION, items });
      return { operations: page, nextPageToken };
    },
  };
}

async function create({ server, backups, instances }: Admin, request: CreateRequest, call: Call): Promise<Operation> {
  const { parent, backupId, backup } = request;
  parseInstanceName(parent);
  refuseCustomerKeys(request);
  if (!BACKUP_ID.test(backupId)) {
    throw invalid(`Invalid backup id ${quoted(backupId)}: it must match ${BACKUP_ID.source}.`);
  }
  if (!backup || parseDatabaseName(backup.database).parent !== parent) {
    throw invalid(`CreateBackup needs a backup whose database is in ${parent}.`);
  }
  const { database } = backup;
  call.require('admin', database);
  const expiresAt = checkedExpiry(backup.expireTime, requireTime(server.time).latest);
  const versionTime = backup.versionTime === undefined ? undefined : timestampOfNanos(backup.versionTime);
  const begin = () => backups.create({ name: `${parent}/backups/${backupId}`, database, expiresAt, versionTime });
  return operationOfJob(await instances.inDatabase(database, call.cancellation, begin));
}

async function update({ backups }: Admin, { backup, updateMask = [] }: UpdateRequest, { cancellation }: Call) {
  if (!backup || updateMask.length === 0 || updateMask.some((path) => path !== 'expireTime')) {
    throw invalid('UpdateBackup needs a backup, and expire_time as its update_mask.');
  }
  parseBackupName(backup.name);
  const { createdAt } = await backups.get(backup.name, { cancellation });
  const expiresAt = checkedExpiry(backup.expireTime, createdAt);
  return describeBackup(await cancellation.race(backups.setExpiry(backup.name, expiresAt)));
}

async function restore({ backups, instances }: Admin, request: RestoreRequest, call: Call): Promise<Operation> {
  const { parent, databaseId, backup = '' } = request;
  const { cancellation } = call;
  refuseCustomerKeys(request);
  parseBackupName(backup);
  const database = newDatabaseName(parent, databaseId);
  call.require('admin', backup);
  await instances.get(parent, { cancellation });
  return operationOfJob(await cancellation.race(backups.restore(backup, database, cancellation)));
}

function refuseCustomerKeys({ encryptionConfig }: EncryptedRequest): void {
  if (encryptionConfig?.encryptionType === 'CUSTOMER_MANAGED_ENCRYPTION') {
    throw unimplemented('Encryption with Cloud KMS keys');
  }
}

function checkedExpiry(expireTime: bigint | undefined, createdAt: Timestamp): Timestamp {
  const expiresAt = timestampOfNanos(expireTime ?? 0n);
  if (expiresAt >= addMicros(createdAt, MIN_LIFE_MICROS) && expiresAt <= latestExpiry(createdAt)) return expiresAt;
  throw invalid("A backup's expire_time must be from 6 hours to 366 days after its creation.");
}
