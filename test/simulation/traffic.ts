/** What a universe sends, when its groups, rows and clients grow with its servers. The placement driver runs too. */
import { DEFAULT_DRIVER_SETTINGS } from '../../operator/placement/driver.js';
import { servePlacement } from '../../spanserver/policy/serve-placement.js';
import { DriverHost, descriptorOf } from '../placement/driven-universe.js';
import { Client, DATABASE, Rows } from './client.js';
import { MessageMeter } from './message-meter.js';
import { type SimulatedUniverse, simulate } from './universe.js';

const ZONES = 3;
/** A server's first call to a group asks every server where it is, which is slow to simulate for all pairs. */
const MOST_GROUPS_PER_CLIENT = 10;
const COMMITS_PER_CLIENT = 40;
const COMMIT_EVERY_MS = 50;
const WINDOW_MS = COMMITS_PER_CLIENT * COMMIT_EVERY_MS;

/** A client at each server, with a row of its own in each of some trees. Every tree has as many clients. */
class Clients {
  private readonly treesByRow: number[][];

  constructor(
    private readonly universe: SimulatedUniverse,
    trees: number[],
  ) {
    const sets = Math.ceil(trees.length / MOST_GROUPS_PER_CLIENT);
    this.treesByRow = trees.map((own, row) => [own, ...trees.filter((_, i) => i !== row && i % sets === row % sets)]);
  }

  /** Each client writes to all its groups, with one of its own as coordinator, so that both have found the others. */
  meetGroups() {
    const meet = (machine, row: number) =>
      this.commit(machine, async (rows, transaction) => {
        const [own, ...others] = this.treesByRow[row];
        rows.put(own, row, 0);
        await machine.server.transactions.nameOf(transaction, rows.key(own, row));
        for (const tree of others) rows.put(tree, row, 0);
      });
    return Promise.all(this.universe.machines.map(meet)).then(() => this.universe.scheduler.sleep(COMMIT_EVERY_MS));
  }

  write() {
    return this.atSteadyRate(async (rows, row) => rows.put(this.universe.random.pick(this.treesByRow[row]), row, 0));
  }

  transfer() {
    const { random } = this.universe;
    return this.atSteadyRate(async (rows, row) => {
      const from = random.pick(this.treesByRow[row]);
      const to = random.pick(this.treesByRow[row].filter((tree) => tree !== from));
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

  private commit(machine, body: (rows: Rows, transaction) => Promise<void>) {
    return machine.request(async ({ catalog, transactions }) => {
      const schema = await catalog.cached(DATABASE);
      await transactions.run(schema, (transaction) => body(new Rows(transaction, schema.database), transaction));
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
      checksums: rate('checksums') / servers,
      reports: rate('reports') / servers,
      firstContactMessages: meeting.searches / servers,
    };
  });
}
