import { BackupFolder } from '../../spanserver/backup/backup-folder.js';
import { Persistence } from '../../spanserver/backup/persistence.js';
import { openStore } from '../../spanserver/backup/stores/open-store.js';
import type { BackupStore } from '../../spanserver/backup/stores/store.js';
import type { HttpClient } from '../../spanserver/process/http-client.js';
import { createLogger } from '../../spanserver/process/logging.js';
import { Cancellation } from '../../spanserver/runtime/cancellation.js';
import { nodeRuntime } from '../../spanserver/runtime/node-runtime.js';
import type { Runtime } from '../../spanserver/runtime/runtime.js';
import { StatusError } from '../../spanserver/runtime/status.js';
import { type ConnectionFlags, connect } from '../connection.js';
import { adminPath } from '../placement/paths.js';
import { stopRequested } from '../signals.js';

/** A chunk of very small rows can take a busy universe this long to load. */
const CALL_TIMEOUT_MS = 120_000;

/** The two ends of a backup or a restore: a universe and a store. A signal stops it between two steps. */
export class Transfer {
  readonly persistence: Persistence;

  private constructor(
    readonly client: HttpClient,
    readonly store: BackupStore,
    readonly runtime: Runtime,
  ) {
    const cancellation = new Cancellation();
    this.persistence = new Persistence(runtime, cancellation);
    void stopRequested().then(() => cancellation.cancel(new StatusError('CANCELLED', 'Interrupted.')));
  }

  static async open(location: string, flags: ConnectionFlags): Promise<Transfer> {
    const store = await openStore(location, process.env);
    // Without retries, so that a store that is not there is reported at once.
    for await (const _ of store.list('')) break;
    const log = await createLogger('truespan', { level: 'error', format: 'json' });
    return new Transfer(await connect(flags), store, nodeRuntime(log));
  }

  folder(path: string): BackupFolder {
    return new BackupFolder(this.store, path, this.persistence);
  }

  /** For cleaning up, which must go on after a signal. */
  folderToErase(path: string): BackupFolder {
    return new BackupFolder(this.store, path, new Persistence(this.runtime, new Cancellation(), 0));
  }

  callOnce<T>(kind: 'backup' | 'restore', step: string, body: object): Promise<T> {
    return this.client.post(adminPath(kind, step), body, { timeoutMs: CALL_TIMEOUT_MS });
  }

  call<T>(kind: 'backup' | 'restore', step: string, body: object): Promise<T> {
    return this.persistence.run(() => this.callOnce(kind, step, body));
  }
}
