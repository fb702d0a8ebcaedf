import type { DriverReport } from '../../../spanserver/policy/driver-protocol.js';
import type { Random } from '../../simulation/random.js';
import { shuffled } from '../chance.js';
import { Tally } from '../tally.js';
import { eventually, type Universe, VOTERS, ZONES } from '../universe/universe.js';
import { DATABASE } from '../workloads/client.js';
import { SHARDS } from '../workloads/rows.js';
import { persist } from './persist.js';

const MOST_DIRECTORIES = 3;
/** A Directory that a fault holds up for longer is changed all the same. */
const SETTLING_MS = 8000;
const PATIENCE = { timeoutMs: 5000 };

/** Keeps rows and replicas on the move, by applying, changing and deleting Directories for the workloads' shards. */
export class Moves {
  /** As the placement driver reports them. */
  readonly finished = new Tally();
  private readonly counted = new Set<string>();
  private readonly applied = new Map<string, { table: string; keyPrefix: number[] }>();

  constructor(
    private readonly universe: Universe,
    private readonly tables: string[],
    private readonly random: Random,
  ) {}

  async step() {
    const { random, applied } = this;
    if (applied.size < MOST_DIRECTORIES) {
      const [table, shard] = [random.pick(this.tables), random.pick(SHARDS)];
      await this.apply(`${table.toLowerCase()}-${shard}`, { table, keyPrefix: [shard] });
    } else {
      const [name, rows] = random.pick([...applied]);
      await (random.chance(0.3) ? this.apply(name, rows) : this.delete(name));
    }
    const untilMs = performance.now() + SETTLING_MS;
    await eventually('the next move', async () => (await this.areReady()) || performance.now() > untilMs);
  }

  /** Waits until every Directory's rows are where it says. */
  settled() {
    return eventually('every Directory to be Ready', () => this.areReady());
  }

  private async areReady() {
    const server = this.universe.nextServer();
    const answer = await server.ask('directories');
    this.count(await server.ask<DriverReport>('moves'));
    return answer?.directories.every(({ status }) => status.phase === 'Ready');
  }

  private async apply(name: string, rows) {
    const order = shuffled(this.random, ZONES);
    const placement = {
      zones: order.slice(0, VOTERS),
      leaderZones: order.slice(0, 1),
      readOnlyZones: this.random.chance(0.3) ? [order[VOTERS]] : undefined,
    };
    const spec = { database: DATABASE, ...rows, placement };
    const manifest = { apiVersion: 'truespan.dev/v1alpha1', kind: 'Directory', metadata: { name }, spec };
    await persist(this.universe, `Directory ${name} applied`, (http) =>
      http.call('PUT', pathOf(name), manifest, PATIENCE),
    );
    this.applied.set(name, rows);
  }

  private async delete(name: string) {
    await persist(this.universe, `Directory ${name} deleted`, (http) =>
      http.call('DELETE', pathOf(name), undefined, { ...PATIENCE, alsoAccept: 404 }),
    );
    this.applied.delete(name);
  }

  private count(report: DriverReport | undefined) {
    for (const { kind, state, startedAt, summary } of report?.recent ?? []) {
      if (state !== 'done' || this.counted.has(startedAt + summary)) continue;
      this.counted.add(startedAt + summary);
      this.finished.add(kind);
    }
  }
}

const pathOf = (name: string) => `/truespan/v1/directories/${name}`;
