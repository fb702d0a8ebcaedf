/** What a group checks before it prepares or commits its share of a transaction. */
import { END_OF_TIME, earliestOf, type Timestamp } from '../../../timemaster/timestamp.js';
import type { Cancellation } from '../../runtime/cancellation.js';
import { StatusError } from '../../runtime/status.js';
import { footprintsInGroup } from '../../storage/write.js';
import {
  databaseChangedBy,
  exclusiveRanges,
  type MoveId,
  type SchemaVersion,
  type TransactionId,
} from '../commands.js';
import { aborted, notServing, staleSchema, type Work } from '../protocol.js';
import type { Term } from '../term.js';
import type { LockManager } from './lock-manager.js';
import type { Holder } from './lock-table.js';

export interface AdmissionHost {
  isImporting(move: MoveId): boolean;
  /** Throws if the group's disks are too full for new rows. */
  requireRoom(): void;
}

export class Admission {
  /** Schema changes that are proposed or prepared here, by transaction. */
  readonly schemaChanges = new Map<TransactionId, { readonly database: number; readonly notBefore: Timestamp }>();

  constructor(
    private readonly term: Term,
    private readonly locks: LockManager,
    private readonly host: AdmissionHost,
  ) {
    for (const prepared of term.tablet.state.prepared.values()) this.noteSchemaChange(prepared, prepared.timestamp);
  }

  async lockAndValidate(holder: Holder, work: Work, cancellation: Cancellation): Promise<void> {
    const { unchanged, schema } = work;
    const { state, collector } = this.term.tablet;
    await this.locks.lock(holder, { shared: unchanged?.ranges ?? [], exclusive: exclusiveRanges(work) }, cancellation);
    if (!unchanged) return;
    const changed = await state.versions.changedAfter(unchanged.ranges, unchanged.since);
    state.holdings.requireOwned(unchanged.ranges);
    if (changed) throw aborted('rows that it depends on have changed since it read them');
    if (schema) collector.requireRetained(schema.database, unchanged.since);
  }

  /** The timestamp that `work` can take. The caller must propose it before anything else runs. */
  admit(holder: Holder, work: Work): Timestamp {
    const { state, load } = this.term.tablet;
    this.locks.requireActive(holder);
    this.term.requireOpen();
    state.holdings.requireOwned(work.writes.flatMap(footprintsInGroup));
    if (work.writes.some(({ value }) => value !== null)) this.host.requireRoom();
    for (const directive of work.directives) {
      if (directive.kind === 'release') state.holdings.requireOwned([directive.range]);
      if (directive.kind === 'acquire' && directive.move && !this.host.isImporting(directive.move)) {
        throw new StatusError('FAILED_PRECONDITION', 'The target has given up the move.');
      }
    }
    const timestamp = this.term.lease.next(work.notBefore);
    if (work.schema) this.requireNewestSchema(work.schema);
    if (timestamp >= this.nextSchemaChange(work)) throw staleSchema();
    if (work.writes[0]) load.record(work.writes[0].key);
    return timestamp;
  }

  requireNewestSchema({ database, version }: SchemaVersion): void {
    const newest = this.term.tablet.state.holdings.newestVersionOf(database);
    if (version < newest) throw staleSchema();
    if (version > newest) throw notServing('The group has yet to learn of a schema change.');
  }

  /** The earliest that the schema of `work` may stop being the right one here. */
  nextSchemaChange({ schema }: Pick<Work, 'schema'>): Timestamp {
    if (!schema || this.schemaChanges.size === 0) return END_OF_TIME;
    const changes = [...this.schemaChanges.values()].filter(({ database }) => database === schema.database);
    return earliestOf(...changes.map(({ notBefore }) => notBefore));
  }

  /** Returns whether `work` is a schema change. */
  noteSchemaChange(work: Pick<Work, 'id' | 'writes' | 'directives'>, notBefore: Timestamp): boolean {
    const database = databaseChangedBy(work);
    if (database !== undefined) this.schemaChanges.set(work.id, { database, notBefore });
    return database !== undefined;
  }
}
