/** What a universe sends, when its groups, rows and clients grow with its servers. The placement driver runs too. */
import { DEFAULT_DRIVER_SETTINGS } from '../../operator/placement/driver.js';
import { servePlacement } from '../../spanserver/policy/serve-placement.js';
import { DriverHost, descriptorOf } from '../placement/driven-universe.js';
import { Client, DATABASE, Rows } from './client.js';
import { MessageMeter } from './message-meter.js';
import { type SimulatedUniverse, simulate } from './universe.js';

const ZONES = 3;
const COMMITS_PER_CLIENT = 40;
const COMMIT_EVERY_MS = 50;
const WINDOW_MS = COMMITS_PER_CLIENT * COMMIT_EVERY_MS;

/** A client at each server, with a row of its own in each tree. */
class Clients {
  constructor(
    private readonly universe: SimulatedUniverse,
    private readonly trees: number[],
  ) {}

  /** Each server finds each group. */
  async meetGroups() {
    for (const [row, machine] of this.universe.machines.entries()) {
      await Promise.all(this.trees.map((tree) => this.commit(machine, async (rows) => rows.put(tree, row, 0))));
    }
  }

  write() {
    return this.atSteadyRate(async (rows, row) => rows.put(this.universe.random.pick(this.trees), row, 0));
  }

  transfer() {
    const { random } = this.universe;
    return this.atSteadyRate(async (rows, row) => {
      const from = random.pick(this.trees);
      const to = random.pick(this.trees.filter((tree) => tree !== from));
      const [[paying], [paid]] = [await rows.get([[from, row]]), await rows.get([[to, row]])];
      rows.put(from, row, paying - 1);
      rows.put(to, row, paid + 1);
    });
  }

  private async atSteadyRate(body: (rows: Rows, row: number) => Promise<void>) {
    const { machines, scheduler, random } = this.universe;
    const startedMs = scheduler.nowMs;
    const until = (commits: number) => scheduler.sleep(startedMs + commits * COMMIT_EVERY_MS - scheduler.nowMs);
    await Promise.all(
      machines.map(async (machine, row) => {
        for (let commits = 0; commits < COMMITS_PER_CLIENT; commits++) {
          await until(commits + random.between(0, 0.5));
          await this.commit(machine, (rows) => body(rows, row));
        }
      }),
    );
    await until(COMMITS_PER_CLIENT);
  }

  private commit(machine, body: (rows: Rows) => Promise<void>) {
    return machine.request(async ({ catalog, transactions }) => {
      const schema = await catalog.cached(DATABASE);
      await transactions.run(schema, (transaction) => body(new Rows(transaction, schema.database)));
    });
  }
}

/** Rates are for a second: those of the root group in all, and those of background messages for each server. */
export function measureTraffic(servers: number, seed = 1) {
  const options = { seed, zones: ZONES, serversPerZone: servers / ZONES, dataGroups: servers, onBoot: servePlacement };
  return simulate(options, async (universe) => {
    const trees = Array.from({ length: servers }, (_, i) => i + 1);
    await new Client(universe).createDatabase(trees, undefined, descriptorOf(trees));
    const host = new DriverHost(universe, { ...DEFAULT_DRIVER_SETTINGS, steadyAfterMs: 0 });
    host.start();
    await host.rest();

    const [meter, clients] = [new MessageMeter(universe, host.name), new Clients(universe, trees)];
    const meeting = await meter.during(() => clients.meetGroups());
    const writing = await meter.during(() => clients.write());
    const transferring = await meter.during(() => clients.transfer());
    const perCommit = ({ transactions, searches }) => (transactions + searches) / (servers * COMMITS_PER_CLIENT);
    const rate = (count: string) => (writing[count] + transferring[count]) / ((2 * WINDOW_MS) / 1000);
    return {
      servers,
      commitsPerSecond: (servers * 1000) / COMMIT_EVERY_MS,
      messagesPerWrite: perCommit(writing),
      messagesPerTransfer: perCommit(transferring),
      rootRequestsFromServers: rate('rootRequestsFromServers'),
      rootRequestsFromDriver: rate('rootRequestsFromDriver'),
      rootReplication: rate('rootReplication'),
      rootBytesToDriver: rate('rootBytesToDriver'),
      gossip: rate('gossip') / servers,
      heartbeats: rate('heartbeats') / servers,
      reports: rate('reports') / servers,
      messagesToFindGroup: meeting.searches / (servers * trees.length),
    };
  });
}
