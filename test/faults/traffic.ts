/** All that goes on while faults strike: every workload through every gateway, moves and schema changes. */
import { setTimeout as sleep } from 'node:timers/promises';
import { DatabaseAdmin, databaseNamed } from '../../cli/sql/admin.js';
import { hasCode } from '../../spanserver/runtime/status.js';
import type { Random } from '../simulation/random.js';
import { Moves } from './chores/moves.js';
import { persist } from './chores/persist.js';
import { SchemaChanges } from './chores/schema-changes.js';
import { PROBE_TABLE } from './faults/full-disks.js';
import { Tally } from './tally.js';
import { eventually, type Universe } from './universe/universe.js';
import { Client, connect, DATABASE } from './workloads/client.js';
import type { Workload } from './workloads/workload.js';

/** The longest rests between steps. They leave the servers some CPU. */
const REST_MS = { client: 150, chore: 2000 };
/** Fewer, in any workload, and a clean history would say little. */
const LEAST_WRITES_PER_MINUTE = 30;

interface Run {
  readonly workload: Workload;
  readonly outcomes: Tally;
  clients: Client[];
  writes: number;
  remark?: string;
}

export class Traffic {
  private readonly runs: Run[];
  private readonly loops: Promise<void>[] = [];
  private connections = [];
  private moves: Moves;
  private schemaChanges: SchemaChanges;
  private isOn = true;
  private startedMs = 0;

  constructor(
    private readonly universe: Universe,
    workloads: Workload[],
    private readonly random: Random,
    private readonly fail: (error: Error) => void,
  ) {
    this.runs = workloads.map((workload) => ({ workload, outcomes: new Tally(), clients: [], writes: 0 }));
  }

  async start() {
    const { universe, random, runs } = this;
    const families = runs.flatMap(({ workload }) => workload.families);
    await this.createDatabase([...families.flatMap(({ schema }) => schema), PROBE_TABLE]);
    for (const server of universe.servers) this.connections.push(await connect(server));
    const clientsFor = (outcomes: Tally) =>
      this.connections.map(({ database }, i) => new Client(database, universe.servers[i], random, outcomes));
    for (const run of runs) {
      run.clients = clientsFor(run.outcomes);
      await run.workload.setUp?.(run.clients[0]);
    }
    this.startedMs = performance.now();
    for (const run of runs) for (const client of run.clients) this.repeat(REST_MS.client, () => step(run, client));
    this.moves = new Moves(
      universe,
      families.flatMap(({ tables }) => tables),
      random,
    );
    this.schemaChanges = new SchemaChanges(universe, clientsFor(new Tally()), random);
    for (const chore of [this.moves, this.schemaChanges]) this.repeat(REST_MS.chore, () => chore.step());
  }

  /** Waits until every workload has committed more writes. */
  async flowing() {
    const before = this.runs.map(({ writes }) => writes);
    for (const [i, run] of this.runs.entries()) {
      await eventually(`${run.workload.name} to commit again`, () => run.writes >= before[i] + run.clients.length);
    }
  }

  /** Stops, and checks that enough was done and that every history is sound. */
  async finish() {
    const leastWrites = (LEAST_WRITES_PER_MINUTE * (performance.now() - this.startedMs)) / 60_000;
    await eventually('rows to change group', () => this.moves.finished.of('move-span'));
    await eventually('a round of schema changes', () => this.schemaChanges.finished.of('drop column'));
    this.isOn = false;
    await Promise.all(this.loops);
    await this.moves.settled();
    await this.universe.recovered();
    for (const run of this.runs) {
      run.remark = await run.workload.check(this.random.pick(run.clients));
      if (run.writes < leastWrites) throw new Error(`Only ${run.writes} writes of ${run.workload.name} committed.`);
    }
    await Promise.all(this.connections.map(({ close }) => close()));
  }

  summary(): [label: string, text: string][] {
    return [
      ...this.runs.map(({ workload, outcomes, remark }) => [
        workload.name,
        remark ? `${outcomes}; ${remark}` : `${outcomes}`,
      ]),
      ['moves', `${this.moves.finished}`],
      ['schema changes', `${this.schemaChanges.finished}`],
    ];
  }

  private async createDatabase(schema: string[]) {
    await persist(this.universe, 'the database', (http) =>
      new DatabaseAdmin(http).create(databaseNamed(DATABASE), schema).catch((error) => {
        if (!hasCode(error, 'ALREADY_EXISTS')) throw error;
      }),
    );
    for (const { name, http } of this.universe.servers) {
      await persist(this.universe, `${name} to see the database`, () => http.get(databaseNamed(DATABASE).path));
    }
  }

  private repeat(restMs: number, work: () => Promise<unknown>) {
    const loop = async () => {
      while (this.isOn) {
        await work();
        await sleep(this.random.below(restMs));
      }
    };
    this.loops.push(loop().catch(this.fail));
  }
}

async function step(run: Run, client: Client) {
  // Google's client tries a refused stream again with no pause, which would only burn CPU.
  if (client.gateway.isRunning && (await run.workload.step(client))) run.writes++;
}
