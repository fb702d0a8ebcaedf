/** The databases of a universe as the API sees them: by resource name, with their schemas. */
import { LRUCache } from 'lru-cache';
import { addMicros, type Timestamp } from '../../timemaster/timestamp.js';
import { hasDetail, StatusError } from '../runtime/status.js';
import { requireTime } from '../runtime/time-waits.js';
import type { ReadOptions } from '../transaction/access.js';
import type { Alongside, DatabaseVersion } from '../transaction/catalog.js';
import { applyBatch } from './changes/batch.js';
import { Chores } from './changes/chores.js';
import { eraseJobs } from './changes/job-records.js';
import { SchemaJobs } from './changes/jobs.js';
import { EMPTY_DEFINITION } from './definition.js';
import { decodeDescriptor, toCatalog } from './descriptor.js';
import { type Database, databaseNotFound, type Host, type Language, type Workplace } from './host.js';
import { Schema } from './schema.js';
import { SequenceCounters } from './sequence-counters.js';

export type { Database };

const MAX_OPEN_VERSIONS = 1_000;

export class Databases {
  readonly jobs: SchemaJobs;
  private readonly workplace: Workplace;
  private readonly chores: Chores;
  private readonly counters: SequenceCounters;
  private readonly opened = new LRUCache<string, Database>({ max: MAX_OPEN_VERSIONS });

  /** It adds a handler to the host's peers, so make it before the host starts. */
  constructor(
    private readonly host: Host,
    private readonly language: Language,
  ) {
    this.workplace = { host, language, open: (version) => this.of(version) };
    this.counters = new SequenceCounters(host);
    this.chores = new Chores(this.workplace);
    this.jobs = new SchemaJobs(this.workplace, () => this.chores.announceJob());
  }

  /** From now on, whenever this server leads the root group, it runs schema changes and row deletion policies. */
  start(): void {
    this.chores.start();
  }

  stop(): void {
    this.chores.stop();
  }

  /** All of the statements take effect with the database, or there is no database. */
  async create(name: string, statements: readonly string[]): Promise<Database> {
    const definition = await applyBatch(this.workplace, name, EMPTY_DEFINITION, statements);
    return this.of(await this.host.catalog.create(name, () => toCatalog({ definition, dropProtection: false })));
  }

  async drop(name: string, alongside?: Alongside): Promise<void> {
    if ((await this.latest(name)).dropProtection) {
      throw new StatusError(
        'FAILED_PRECONDITION',
        `Database ${name} cannot be dropped while enable_drop_protection is set.`,
      );
    }
    await this.host.catalog.drop(name, async (transaction) => {
      await eraseJobs(transaction, name);
      await alongside?.(transaction);
    });
  }

  async setDropProtection(name: string, dropProtection: boolean): Promise<Database> {
    for (;;) {
      const database = await this.latest(name);
      if (database.dropProtection === dropProtection) return database;
      try {
        const next = toCatalog({ definition: database.schema.definition, dropProtection });
        return this.of(await this.host.catalog.alter(database.version, next));
      } catch (error) {
        if (!hasDetail(error, 'stale-schema')) throw error;
      }
    }
  }

  async list(namePrefix = ''): Promise<Database[]> {
    return (await this.host.catalog.list(namePrefix)).map((version) => this.of(version));
  }

  /** Usually without a round trip. If it is out of date, using it fails with `stale-schema`. */
  async cached(name: string, options?: ReadOptions): Promise<Database> {
    return this.found(name, await this.host.catalog.cached(name, options));
  }

  async latest(name: string, options?: ReadOptions): Promise<Database> {
    return this.found(name, await this.host.catalog.latest(name, options));
  }

  /** The version that a read at `timestamp` sees. Like `cached`, it may be out of date. */
  async at(name: string, timestamp: Timestamp, options?: ReadOptions): Promise<Database> {
    const { version: newest } = await this.cached(name, options);
    if (this.host.time.after(addMicros(timestamp, newest.retentionMicros))) {
      throw new StatusError(
        'FAILED_PRECONDITION',
        "The read timestamp is too old: it has exceeded the maximum timestamp staleness, the database's version_retention_period.",
      );
    }
    const version = await this.host.catalog.at(newest, timestamp, options);
    if (version) return this.of(version);
    throw new StatusError('FAILED_PRECONDITION', `The read timestamp is before the creation of database ${name}.`);
  }

  of(version: DatabaseVersion): Database {
    const key = `${version.database}@${version.version}`;
    let database = this.opened.get(key);
    if (!database) {
      database = this.open(version);
      this.opened.set(key, database);
    }
    return database;
  }

  private found(name: string, version: DatabaseVersion | undefined): Database {
    if (!version) throw databaseNotFound(name);
    return this.of(version);
  }

  private open(version: DatabaseVersion): Database {
    const { runtime, time } = this.host;
    const { definition, dropProtection } = decodeDescriptor(version.descriptor);
    const environment = {
      nowNanos: () => BigInt(requireTime(time).latest) * 1000n,
      random: () => runtime.random(),
      sequences: this.counters.sourceFor(version),
    };
    return {
      name: version.name,
      version,
      schema: new Schema(version.database, definition),
      services: { compiler: this.language.compiler, environment, runtime },
      dropProtection,
    };
  }
}
