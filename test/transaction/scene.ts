import { treePrefix } from '../../spanserver/storage/key-encoding.js';
import { pointRange, prefixRange } from '../../spanserver/storage/key-range.js';
import { movedir } from '../../spanserver/transaction/movedir.js';
import { decodeFrame } from '../../spanserver/transport/frames.js';
import { Client, DATABASE, Rows } from '../simulation/client.js';
import { simulate } from '../simulation/universe.js';

export const ABORTED = { code: 'ABORTED' };

/** How each commit ends: `committed`, or the code of its error. */
export const outcomes = async (...commits) =>
  (await Promise.allSettled(commits)).map(({ reason }) => reason?.code ?? 'committed');

/** Keeps a replica from applying its log, until the function that is returned is called. */
export function holdApplier({ applier }) {
  let release: () => void;
  const released = new Promise<void>((resolve) => {
    release = resolve;
  });
  void applier.exclusively(() => released);
  return release;
}

/** A simulated universe with one database, whose trees 1, 2 and 3 are in three groups. */
export function scene(main, { retentionMicros, ...options } = {}) {
  return simulate(
    options,
    async (universe) => {
      const client = new Client(universe);
      const { database } = await client.createDatabase([1, 2, 3], retentionMicros);
      const groupOf = async (tree) =>
        (await universe.servers[0].locator.split([pointRange(new Rows(null, database).key(tree, 0))]))[0].group;
      const groups = [undefined, await groupOf(1), await groupOf(2), await groupOf(3)];
      const leaderOf = (tree) => universe.leaderOf(groups[tree]);
      await universe.scheduler.sleep(10);

      async function begin(machine = universe.machines[0], transactionOptions = {}) {
        const { catalog, transactions } = machine.server;
        // So that each is younger than the last.
        await universe.scheduler.sleep(0.01);
        const transaction = transactions.begin(await catalog.latest(DATABASE), transactionOptions);
        return Object.assign(transaction, { rows: new Rows(transaction, database) });
      }

      /** Calls back as the first call of `method` leaves a server, which it is given. */
      function onCall(method, callback) {
        universe.network.onFrame = (from, _to, frame) => {
          if (!decodeFrame(frame)[6].some((message) => message[0] === 'call' && message[2] === method)) return;
          universe.network.onFrame = undefined;
          callback(from);
        };
      }

      function isolate({ name }) {
        for (const other of universe.machines) {
          universe.network.cut(name, other.name);
          universe.network.cut(other.name, name);
        }
      }

      const put = async (tree, row, value) =>
        (await client.insist(() => client.write(async (rows) => rows.put(tree, row, value)))).timestamp;
      const get = async (...places) => (await client.insist(() => client.read((rows) => rows.get(places)))).result;
      const followerOf = (tree) => universe.machines.find((machine) => machine !== leaderOf(tree));
      const replicaOf = (tree, machine = leaderOf(tree)) => machine.server.replicas.get(groups[tree]);
      const rangeOf = (tree) => prefixRange(treePrefix(database, tree));
      /** Moves a tree to the group that the tree `to` began in. */
      const move = (tree, to, machine = universe.machines[0]) => {
        const wanted = { databaseName: DATABASE, range: rangeOf(tree), source: groups[tree], target: groups[to] };
        return machine.request((server) => movedir(server, server.transactions, wanted));
      };
      const { scheduler } = universe;
      return main({
        universe,
        scheduler,
        client,
        database,
        groups,
        leaderOf,
        followerOf,
        replicaOf,
        rangeOf,
        move,
        begin,
        onCall,
        isolate,
        put,
        get,
      });
    },
    4 * 3600_000,
  );
}
