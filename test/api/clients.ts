/** Three ways to call a server: REST, gRPC with Google's own descriptors, and Google's client. */
import { createRequire } from 'node:module';
import { Spanner } from '@google-cloud/spanner';
import { Client, credentials } from '@grpc/grpc-js';
import protobuf from 'protobufjs';
import { vi } from 'vitest';
import type { TestServer } from './universe.js';

export const INSTANCE = 'projects/default/instances/default';
export const protos = protobuf.Root.fromJSON(
  createRequire(import.meta.url)('@google-cloud/spanner-api/build/protos/protos.json'),
);

/** Rejects with Google's error body. */
export async function rest(server: TestServer, path: string, body?: object, init: RequestInit = {}) {
  const response = await fetch(`${server.origin}/v1/${path}`, {
    method: body ? 'POST' : 'GET',
    body: JSON.stringify(body),
    ...init,
  });
  const json = await response.json();
  if (!response.ok) throw Object.assign(new Error(json.error.message), json.error);
  return json;
}

let databases = 0;

export async function createDatabase(server: TestServer, ...extraStatements: string[]): Promise<string> {
  const createStatement = `CREATE DATABASE db${++databases}`;
  return (await rest(server, `${INSTANCE}/databases`, { createStatement, extraStatements })).response.name;
}

export async function alter(server: TestServer, database: string, ...statements: string[]) {
  const { name } = await rest(server, `${database}/ddl`, { statements }, { method: 'PATCH' });
  return rest(server, `${name}:wait`, {});
}

export class RestSession {
  private seqno = 0;

  constructor(
    readonly server: TestServer,
    readonly name: string,
  ) {}

  static async open(server: TestServer, database: string, multiplexed = true) {
    return new RestSession(server, (await rest(server, `${database}/sessions`, { session: { multiplexed } })).name);
  }

  /** The same session through another gateway. */
  at(server: TestServer): RestSession {
    return Object.assign(new RestSession(server, this.name), { nextSeqno: this.nextSeqno });
  }

  nextSeqno = () => ++this.seqno;

  call(verb: string, body: object, init?: RequestInit) {
    return rest(this.server, `${this.name}:${verb}`, body, init);
  }

  async begin(options: object = { readWrite: {} }): Promise<string> {
    return (await this.call('beginTransaction', { options })).id;
  }

  sql(sql: string, id?: string, more: object = {}, init?: RequestInit) {
    return this.call('executeSql', { sql, transaction: id && { id }, seqno: this.nextSeqno(), ...more }, init);
  }

  async rows(sql: string, id?: string) {
    return (await this.sql(sql, id)).rows ?? [];
  }

  commit(transactionId: string, more: object = {}) {
    return this.call('commit', { transactionId, ...more });
  }

  write(...mutations: object[]) {
    return this.call('commit', { singleUseTransaction: { readWrite: {} }, mutations });
  }
}

export class GrpcClient {
  readonly channel: Client;

  constructor(server: TestServer) {
    const options = { 'grpc.enable_http_proxy': 0, 'grpc.use_local_subchannel_pool': 1 };
    this.channel = new Client(server.grpc.address, credentials.createInsecure(), options);
  }

  unary(name: string, request: object | Buffer, options = {}) {
    return new Promise((resolve, reject) => {
      this.channel.makeUnaryRequest(...this.describe(name), request, options, (error, response) =>
        error ? reject(error) : resolve(response),
      );
    });
  }

  stream(name: string, request: object) {
    return this.channel.makeServerStreamRequest(...this.describe(name), request);
  }

  /** `name` is a method of the Spanner service, or has its service's full name before it. */
  private describe(name: string) {
    const method = protos.lookup(name.includes('.') ? name : `google.spanner.v1.Spanner.${name}`).resolve();
    const { resolvedRequestType: requests, resolvedResponseType: responses } = method;
    return [
      `/${method.parent.fullName.slice(1)}/${method.name}`,
      (request) => (Buffer.isBuffer(request) ? request : requests.encode(requests.fromObject(request)).finish()),
      (bytes) => responses.toObject(responses.decode(bytes), { longs: String, enums: String }),
    ] as const;
  }
}

export function googleClient(server: TestServer): Spanner {
  vi.stubEnv('SPANNER_EMULATOR_HOST', server.grpc.address);
  return new Spanner({ projectId: 'default' });
}

export const upsert = (table: string, columns: string[], ...values: unknown[][]) => ({
  insertOrUpdate: { table, columns, values },
});

export const failure = (work: Promise<unknown>) =>
  work.then(
    (result) => Promise.reject(new Error(`It did not fail, but gave ${JSON.stringify(result)}`)),
    (error) => error,
  );
