import { DatabaseAdmin, databaseNamed } from '../../../cli/sql/admin.js';
import { directory } from '../../placement/directory.js';
import { until } from '../../support/command.js';
import { DevUniverse, httpClient } from '../../support/dev-universe.js';
import { inParallel, times } from './measure.js';
import type { ReplicatedStore } from './one-row.js';
import { DATABASE, SpannerSession, upsert } from './session.js';

/** Rows stay in the group that a part has put them in. */
const NO_CUTS = ['--max-span-mib', '65536', '--max-span-load', '1000000000'];
const LOAD_COMMIT_BYTES = 100_000;
const LOADERS = 4;

export interface Layout {
  readonly zones?: number;
  /** A table with a placement has a Directory, and so a group to itself. */
  readonly tables: Readonly<Record<string, object | null>>;
}

export const ledFrom = (zone: string) => ({ leaderZones: [zone] });

/** `truespan dev` with one server in each zone, and a database whose tables all have an `Id` and a `Value`. */
export class Truespan {
  private readonly sessions: SpannerSession[] = [];
  private readonly http;

  private constructor(
    readonly universe: DevUniverse,
    readonly pids: number[],
  ) {
    this.http = httpClient(universe.http);
  }

  static async start({ zones = 3, tables }: Layout) {
    const universe = await DevUniverse.start(['--zones', `${zones}`, ...NO_CUTS]);
    const pids = (await universe.healthy()).servers.map(({ pid }) => pid);
    const truespan = new Truespan(universe, pids);
    await truespan.createTables(tables);
    return truespan;
  }

  static async run<T>(layout: Layout, work: (truespan: Truespan) => Promise<T>) {
    const truespan = await Truespan.start(layout);
    const result = await work(truespan);
    await truespan.close();
    return result;
  }

  /** A session on the server of a zone. */
  async sessionIn(zone: string) {
    const session = await SpannerSession.open((await this.universe.server(`${zone}-1`)).grpc);
    this.sessions.push(session);
    return session;
  }

  /** Where the table's rows are, by the span map. */
  locate(table: string) {
    return this.http.get(`/truespan/v1/locate?database=bench&table=${table}&key=[]`);
  }

  /** Throws unless the tables' rows are in as many groups as there are tables, one each. */
  async checkGroupEach(tables: readonly string[]) {
    const groups = (await Promise.all(tables.map((table) => this.locate(table)))).flatMap((found) => found.groups);
    if (groups.length === tables.length && new Set(groups).size === tables.length) return;
    throw new Error(`${tables.length} tables are in the groups ${groups.join(', ')}.`);
  }

  /** Waits until every Directory has its replicas and its leader where it asks. */
  async placed() {
    const isReady = async () =>
      (await this.http.get('/truespan/v1/directories')).directories.every(({ status }) => status.phase === 'Ready');
    await until('every Directory to be ready', () => isReady().catch(() => false), 120_000);
  }

  /** Signals the server of a zone, and keeps the supervisor from starting it again until `meanwhile` has ended. */
  async without(zone: string, signal: NodeJS.Signals, meanwhile: () => Promise<unknown>) {
    const supervisor = this.universe.supervisor.process;
    supervisor.kill('SIGSTOP');
    const { back } = await this.universe.kill(`${zone}-1`, signal);
    await meanwhile();
    supervisor.kill('SIGCONT');
    return { back };
  }

  async close() {
    for (const session of this.sessions) session.close();
    this.http.close();
    await this.universe.close();
  }

  /** The Directories come first, so that each table is born in its group. */
  private async createTables(tables: Layout['tables']) {
    for (const [table, placement] of Object.entries(tables).filter(([, placement]) => placement)) {
      const name = table.toLowerCase();
      const manifest = directory(name, { database: DATABASE, table, placement });
      await this.http.call('PUT', `/truespan/v1/directories/${name}`, manifest);
    }
    await this.placed();
    const create = (table: string) => `CREATE TABLE ${table} (Id INT64 NOT NULL, Value STRING(MAX)) PRIMARY KEY (Id)`;
    await new DatabaseAdmin(this.http).create(databaseNamed(DATABASE), Object.keys(tables).map(create));
  }
}

/** Writes the rows from `first` up to but not including `end`. */
export function load(session: SpannerSession, table: string, [first, end]: [number, number], valueBytes = 100) {
  const rowsPerCommit = Math.floor(LOAD_COMMIT_BYTES / valueBytes);
  return inParallel(LOADERS, Math.ceil((end - first) / rowsPerCommit), (commit) => {
    const start = first + commit * rowsPerCommit;
    const keys = times(Math.min(rowsPerCommit, end - start), (i) => start + i);
    return session.commit([upsert(table, keys, valueBytes)]);
  });
}

export async function startTruespan(): Promise<ReplicatedStore> {
  const truespan = await Truespan.start({ tables: { A: ledFrom('z1') } });
  const session = await truespan.sessionIn('z1');
  return {
    name: 'Truespan',
    pids: truespan.pids,
    ...session.oneRow('A'),
    close: () => truespan.close(),
  };
}
