/** The role that each method needs on the resource that its request names. One that is not here is refused to all. */
import type { Need } from '../security/roles.js';
import { TRANSACTION_ID } from './data/selectors.js';
import type { TransactionOptions, TransactionSelector } from './protocol/data-messages.js';

export type MethodNeed = Need | ((request: never) => Need);

/** Without a read-write transaction there are no locks, no DML and no sequence values, on any server. */
function bySelector({ session, transaction }: { session: string; transaction?: TransactionSelector }): Need {
  if (!transaction?.id) return transaction?.begin ? byOptions({ options: transaction.begin }) : 'reader';
  const database = session.slice(0, session.lastIndexOf('/sessions/'));
  return TRANSACTION_ID.tryOpen(database, transaction.id)?.kind === 'read-only' ? 'reader' : 'writer';
}

function byOptions({ options }: { options?: TransactionOptions }): Need {
  return options?.readOnly && !options.readWrite && !options.partitionedDml ? 'reader' : 'writer';
}

export const METHOD_NEEDS: Readonly<Record<string, MethodNeed>> = {
  CreateSession: 'reader',
  BatchCreateSessions: 'reader',
  GetSession: 'reader',
  DeleteSession: 'reader',
  // Whoever knows a session's name can delete it, and so end its transaction.
  ListSessions: 'writer',

  Read: bySelector,
  StreamingRead: bySelector,
  ExecuteSql: bySelector,
  ExecuteStreamingSql: bySelector,
  PartitionRead: bySelector,
  PartitionQuery: bySelector,
  BeginTransaction: byOptions,
  ExecuteBatchDml: 'writer',
  Commit: 'writer',
  Rollback: 'writer',
  BatchWrite: 'writer',

  GetDatabase: 'reader',
  GetDatabaseDdl: 'reader',
  ListDatabases: 'reader',
  ListDatabaseOperations: 'reader',
  CreateDatabase: 'admin',
  UpdateDatabase: 'admin',
  UpdateDatabaseDdl: 'admin',
  DropDatabase: 'admin',

  GetBackup: 'reader',
  ListBackups: 'reader',
  ListBackupOperations: 'reader',
  CreateBackup: 'admin',
  UpdateBackup: 'admin',
  DeleteBackup: 'admin',
  RestoreDatabase: 'admin',

  GetInstanceConfig: 'login',
  ListInstanceConfigs: 'login',
  GetInstance: 'reader',
  ListInstances: 'reader',
  CreateInstance: 'admin',
  UpdateInstance: 'admin',
  DeleteInstance: 'admin',

  GetOperation: 'reader',
  WaitOperation: 'reader',
  ListOperations: 'reader',
  CancelOperation: 'admin',
  DeleteOperation: 'admin',
};
