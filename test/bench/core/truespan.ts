import { METHODS, messageCodec } from '../../../spanserver/api/protocol/descriptors.js';
import { DevUniverse, httpClient } from '../../support/dev-universe.js';
import { type ReplicatedStore, VALUE } from './measure.js';
import { ThinClient } from './thin-client.js';

const DATABASE = 'projects/default/instances/default/databases/bench';
const COLUMNS = ['Id', 'Value'];

/** The Cloud Spanner API in one multiplexed session. */
export class SpannerSession {
  private session = '';

  private constructor(private readonly client: ThinClient) {}

  static async open(address: string) {
    const opened = new SpannerSession(new ThinClient(address));
    opened.session = (await opened.call('CreateSession', { database: DATABASE, session: { multiplexed: true } })).name;
    return opened;
  }

  async call(name: string, request: object) {
    const { path, requests, responses } = endpointOf(name);
    return responses.decode(await this.client.call(path, requests.encode({ session: this.session, ...request })));
  }

  async *stream(name: string, request: object) {
    const { path, requests, responses } = endpointOf(name);
    for await (const bytes of this.client.stream(path, requests.encode({ session: this.session, ...request }))) {
      yield responses.decode(bytes);
    }
  }

  write(table: string, keys: number[]) {
    return this.call('Commit', { singleUseTransaction: { readWrite: {} }, mutations: [upsert(table, keys)] });
  }

  close() {
    this.client.close();
  }
}

export const upsert = (table: string, keys: number[]) => ({
  insertOrUpdate: { table, columns: COLUMNS, values: keys.map((key) => [`${key}`, VALUE]) },
});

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

export class Truespan {
  private constructor(readonly universe: DevUniverse) {}

  /** Tables A and B are in different groups. */
  static async start() {
    const universe = await DevUniverse.start();
    const table = (name) => `CREATE TABLE ${name} (Id INT64 NOT NULL, Value STRING(100)) PRIMARY KEY (Id)`;
    await universe.createDatabase('bench', ['A', 'B'].map(table));
    await universe.closeClients();
    return new Truespan(universe);
  }

  /** The server that leads the first rows of `table`, and one that does not. */
  async serversOf(table: string) {
    const { servers, groups } = await this.universe.healthy();
    const { group } = await httpClient(this.universe.http).get(
      `/truespan/v1/locate?database=bench&table=${table}&key=[0]`,
    );
    const { leader } = groups.find(({ id }) => id === group);
    return { servers, leader: servers.find(({ id }) => id === leader), other: servers.find(({ id }) => id !== leader) };
  }

  async store(): Promise<ReplicatedStore> {
    const { servers, leader } = await this.serversOf('A');
    const session = await SpannerSession.open(leader.grpc);
    const paramTypes = { id: { code: 'INT64' } };
    return {
      pids: servers.map(({ pid }) => pid),
      write: (key) => session.write('A', [key]),
      async read(key) {
        const { rows } = await session.call('ExecuteSql', {
          sql: 'SELECT Value FROM A WHERE Id = @id',
          params: { id: `${key}` },
          paramTypes,
        });
        if (rows[0]?.[0] !== VALUE) throw new Error(`Row ${key} is missing.`);
      },
      close: async () => session.close(),
    };
  }
}
