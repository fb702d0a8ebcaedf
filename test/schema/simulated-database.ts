import { StatusError } from '../../spanserver/runtime/status.js';
import { isPassing } from '../../spanserver/schema/changes/sweep.js';
import { Databases } from '../../spanserver/schema/databases.js';
import { applyMutations } from '../../spanserver/schema/write/mutations.js';
import { printSchema } from '../../spanserver/sql/ddl/print.js';
import { parseDdl } from '../../spanserver/sql/ddl/statements.js';
import { sqlCompiler } from '../../spanserver/sql/schema-compiler.js';
import { tableOf, treePrefix } from '../../spanserver/storage/key-encoding.js';
import { prefixRange } from '../../spanserver/storage/key-range.js';
import { DATABASE } from '../simulation/client.js';
import { simulate } from '../simulation/universe.js';
import { mutationOf, readAll } from './fixture.js';

const layers = new WeakMap();

/** One database of a simulated universe, reached through a different server each time, as a client would. */
class SimulatedDatabase {
  constructor(readonly universe) {}

  /** `work` gets the server's `Databases` and the server. */
  request(work) {
    const machine = this.universe.random.pick(this.universe.machines);
    return machine.request((server) => work(layers.get(server), server));
  }

  /** Tries again after any failure that may pass. */
  async insist(work) {
    for (;;) {
      try {
        return await this.request(work);
      } catch (error) {
        if (!isPassing(error)) throw error;
        await this.universe.scheduler.sleep(20);
      }
    }
  }

  submit(statements, id?) {
    return this.request(({ jobs }) => jobs.submit(DATABASE, statements, id));
  }

  job(id) {
    return this.insist(({ jobs }) => jobs.get(DATABASE, id));
  }

  wait({ id }) {
    return this.insist(({ jobs }) => jobs.wait(DATABASE, id));
  }

  async change(...statements) {
    return this.wait(await this.submit(statements));
  }

  latest() {
    return this.insist((databases) => databases.latest(DATABASE));
  }

  async ddl() {
    return printSchema((await this.latest()).schema, DATABASE);
  }

  commit(...mutations) {
    return this.insist(async (databases, { transactions }) => {
      const { version, schema, services } = await databases.cached(DATABASE);
      const resolved = mutations.map((mutation) => mutationOf(schema, mutation));
      return transactions.run(version, (writer) => applyMutations({ schema, writer, services }, resolved));
    });
  }

  /** Resolves to whether it was accepted. */
  tryCommit(...mutations) {
    return this.commit(...mutations).then(
      () => true,
      (error) => (error instanceof StatusError ? false : Promise.reject(error)),
    );
  }

  read(table, columns, options = {}) {
    return this.insist(async (databases, { transactions }) => {
      const { version, schema } = await (options.at ? databases.at(DATABASE, options.at) : databases.latest(DATABASE));
      return readAll(transactions.snapshot(version, options.at), schema, table, columns, options);
    });
  }

  /** The id of the table or index that each row stored under a root table belongs to. */
  storedIds(table) {
    return this.insist(async (databases, { transactions }) => {
      const { version, schema } = await databases.latest(DATABASE);
      const ids = [];
      for await (const page of transactions
        .snapshot(version)
        .scan([prefixRange(treePrefix(version.database, schema.table(table).id))])) {
        ids.push(...page.map(({ key }) => tableOf(key)));
      }
      return ids;
    });
  }
}

export function withDatabase(statements, main, options = {}) {
  const onBoot = (server) => {
    const databases = new Databases(server, { compiler: sqlCompiler, parseDdl });
    layers.set(server, databases);
    databases.start();
  };
  return simulate({ ...options, onBoot }, async (universe) => {
    const db = new SimulatedDatabase(universe);
    await db.request((databases) => databases.create(DATABASE, statements));
    return main(db, universe);
  });
}

export function numbered(length, make) {
  return Array.from({ length }, (_, i) => make(BigInt(i)));
}
