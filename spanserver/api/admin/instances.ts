/** Instances are namespaces for databases. What they say about capacity is kept and shown, and changes nothing. */
import type { Cancellation } from '../../runtime/cancellation.js';
import { hasCode, StatusError } from '../../runtime/status.js';
import type { Reader, ReadOptions, Writer } from '../../transaction/access.js';
import { SystemTable } from '../../transaction/system-table.js';
import type { Transactions } from '../../transaction/transactions.js';
import { notFound, parseDatabaseName, parseInstanceName } from '../names.js';
import { byName } from '../paging.js';
import { messageCodec } from '../protocol/descriptors.js';

export const INSTANCE_ADMIN = 'google.spanner.admin.instance.v1';

export interface Instance {
  readonly name: string;
  readonly config: string;
  readonly displayName: string;
  readonly nodeCount: number;
  readonly processingUnits: number;
  readonly labels: Readonly<Record<string, string>>;
  readonly state: string;
  readonly createTime?: bigint | undefined;
  readonly updateTime?: bigint | undefined;
}

/** It has a record only once it has been updated. */
export const DEFAULT_INSTANCE: Instance = {
  name: 'projects/default/instances/default',
  config: 'projects/default/instanceConfigs/default',
  displayName: 'default',
  nodeCount: 1,
  processingUnits: 1000,
  labels: {},
  state: 'READY',
};

const MAX_INSTANCE_BYTES = 16 * 1024;
const MAX_INSTANCES_PER_PROJECT = 1000;
const RECORDS = new SystemTable<Uint8Array>('instances');
const codec = messageCodec<Instance>(`${INSTANCE_ADMIN}.Instance`);

export class Instances {
  constructor(private readonly transactions: Transactions) {}

  /** Throws NOT_FOUND unless it exists. */
  async get(
    name: string,
    options: ReadOptions,
    reader: Reader = this.transactions.snapshot(undefined),
  ): Promise<Instance> {
    parseInstanceName(name);
    const instance = await find(reader, name, options);
    if (!instance) throw notFound('Instance', name);
    return instance;
  }

  async list(
    project: string,
    options: ReadOptions,
    reader: Reader = this.transactions.snapshot(undefined),
  ): Promise<Instance[]> {
    const prefix = `${project}/instances/`;
    const records = await RECORDS.list(reader, prefix, options);
    const instances = [...records.values()].map((record) => codec.decode(record));
    if (DEFAULT_INSTANCE.name.startsWith(prefix) && !records.has(DEFAULT_INSTANCE.name))
      instances.push(DEFAULT_INSTANCE);
    return instances.sort(byName);
  }

  async add(writer: Writer, instance: Instance, cancellation: Cancellation): Promise<void> {
    const siblings = await this.list(
      parseInstanceName(instance.name).parent,
      { cancellation, intent: 'update' },
      writer,
    );
    if (siblings.some(({ name }) => name === instance.name)) {
      throw new StatusError('ALREADY_EXISTS', `Instance already exists: ${instance.name}`);
    }
    if (siblings.length >= MAX_INSTANCES_PER_PROJECT) {
      throw new StatusError('RESOURCE_EXHAUSTED', `A project may have at most ${MAX_INSTANCES_PER_PROJECT} instances.`);
    }
    this.put(writer, instance);
  }

  put(writer: Writer, instance: Instance): void {
    const record = codec.encode(instance);
    if (record.length > MAX_INSTANCE_BYTES) {
      throw new StatusError('INVALID_ARGUMENT', `An instance's fields may take at most ${MAX_INSTANCE_BYTES} bytes.`);
    }
    RECORDS.put(writer, instance.name, record);
  }

  async remove(name: string, cancellation: Cancellation): Promise<void> {
    await this.transactions.run(undefined, async (writer) => RECORDS.delete(writer, name), { cancellation });
  }

  /** Checks the name and runs `work`. If that finds no database, the error names the instance if it is missing too. */
  async inDatabase<T>(database: string, cancellation: Cancellation, work: () => Promise<T>): Promise<T> {
    const { parent } = parseDatabaseName(database);
    try {
      return await cancellation.race(work());
    } catch (error) {
      if (hasCode(error, 'NOT_FOUND')) await this.get(parent, { cancellation });
      throw error;
    }
  }
}

async function find(reader: Reader, name: string, options: ReadOptions): Promise<Instance | undefined> {
  const record = await RECORDS.get(reader, name, options);
  if (record) return codec.decode(record);
  return name === DEFAULT_INSTANCE.name ? DEFAULT_INSTANCE : undefined;
}
