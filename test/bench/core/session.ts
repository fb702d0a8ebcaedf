import { METHODS, messageCodec } from '../../../spanserver/api/protocol/descriptors.js';
import { ThinClient } from './thin-client.js';
import { checkRead, valueFor } from './values.js';

export const DATABASE = 'projects/default/instances/default/databases/bench';

/** A table and a key. */
export type Place = readonly [table: string, key: number];

const PARAMETER_TYPES = { id: { code: 'INT64' } };

const endpoints = new Map();

function endpointOf(name: string) {
  if (!endpoints.has(name)) {
    const { service, request, response } = METHODS.find((method) => method.name === name);
    endpoints.set(name, {
      path: `/${service}/${name}`,
      requests: messageCodec(request),
      responses: messageCodec(response),
    });
  }
  return endpoints.get(name);
}

export const upsert = (table: string, keys: readonly number[], valueBytes?: number) => ({
  insertOrUpdate: { table, columns: ['Id', 'Value'], values: keys.map((key) => [`${key}`, valueFor(key, valueBytes)]) },
});

const singleUse = (mutations: readonly object[]) => ({ singleUseTransaction: { readWrite: {} }, mutations });

const lookup = (table: string, key: number) => ({
  sql: `SELECT Value FROM ${table} WHERE Id = @id`,
  params: { id: `${key}` },
  paramTypes: PARAMETER_TYPES,
});

/** The Cloud Spanner API in one multiplexed session. As with etcd, an answer is decoded only if it has to be. */
export class SpannerSession {
  private session = '';

  private constructor(private readonly client: ThinClient) {}

  static async open(address: string) {
    const opened = new SpannerSession(new ThinClient(address));
    opened.session = (await opened.call('CreateSession', { database: DATABASE, session: { multiplexed: true } })).name;
    return opened;
  }

  /** A single-use transaction. */
  commit(mutations: readonly object[]) {
    return this.send('Commit', singleUse(mutations));
  }

  /** Strong, unless `transaction` says otherwise. It throws unless it gets the row's value. */
  async select([table, key]: Place, valueBytes?: number, transaction?: object) {
    checkRead(await this.send('ExecuteSql', { transaction, ...lookup(table, key) }), key, valueBytes);
  }

  /** `commit` and `select` of one row, by its key, with requests that are encoded once. */
  oneRow(table: string) {
    const byKey = (name: string, requestOf: (key: number) => object) => {
      const { path, requests } = endpointOf(name);
      return this.client.byKey(path, (key) => requests.encode({ session: this.session, ...requestOf(key) }));
    };
    const select = byKey('ExecuteSql', (key) => lookup(table, key));
    return {
      write: byKey('Commit', (key) => singleUse([upsert(table, [key])])),
      read: async (key: number) => checkRead(await select(key), key),
    };
  }

  /** A read-write transaction: two reads that lock, and a commit that writes both rows. */
  async transfer(from: Place, to: Place) {
    const read = ([table, key]: Place, transaction: object) =>
      this.call('Read', { table, columns: ['Value'], keySet: { keys: [[`${key}`]] }, transaction });
    const { id } = (await read(from, { begin: { readWrite: {} } })).metadata.transaction;
    await read(to, { id });
    await this.send('Commit', { transactionId: id, mutations: [from, to].map(([table, key]) => upsert(table, [key])) });
  }

  /** A timestamp that is later than every commit so far. */
  async readTimestamp() {
    const options = { readOnly: { strong: true, returnReadTimestamp: true } };
    return (await this.call('BeginTransaction', { options })).readTimestamp;
  }

  /** The bytes of each `PartialResultSet`. */
  stream(sql: string) {
    const { path, requests } = endpointOf('ExecuteStreamingSql');
    return this.client.stream(path, requests.encode({ session: this.session, sql }));
  }

  close() {
    this.client.close();
  }

  private send(name: string, request: object) {
    const { path, requests } = endpointOf(name);
    return this.client.call(path, requests.encode({ session: this.session, ...request }));
  }

  private async call(name: string, request: object) {
    return endpointOf(name).responses.decode(await this.send(name, request));
  }
}
