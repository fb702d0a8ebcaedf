/** Values by id. A family of them is spread over two tables, and each table over shards that Directories can move. */
import type { Database, Snapshot, Transaction } from '@google-cloud/spanner';
import type { Random } from '../../simulation/random.js';

export const SHARDS = [0, 1];

export interface CallOptions {
  readonly gaxOptions: { readonly timeout: number };
}

export class Family {
  readonly tables: string[];
  readonly schema: string[];

  constructor(name: string, type: 'INT64' | 'ARRAY<INT64>') {
    this.tables = [`${name}A`, `${name}B`];
    this.schema = this.tables.map(
      (table) =>
        `CREATE TABLE ${table} (Shard INT64 NOT NULL, Id INT64 NOT NULL, Value ${type}) PRIMARY KEY (Shard, Id)`,
    );
  }

  placeOf(id: number) {
    const { tables } = this;
    return { table: tables[id % tables.length], shard: Math.floor(id / tables.length) % SHARDS.length };
  }
}

/** Takes one of the API's ways to do each thing, at random. Only a transaction can `put`. */
export class Rows {
  /** Never both in one transaction: mutations apply at the commit, and so after any DML. */
  private readonly usesDml: boolean;

  constructor(
    private readonly source: Database | Snapshot | Transaction,
    private readonly random: Random,
    private readonly options: CallOptions,
  ) {
    this.usesDml = random.chance(0.25);
  }

  async query(sql: string, params = {}) {
    return (await this.source.run({ sql, params, json: true, ...this.options }))[0];
  }

  async get(family: Family, id: number) {
    const { table, shard } = family.placeOf(id);
    const [row] =
      'read' in this.source && this.random.chance(0.5)
        ? (await this.source.read(table, { keys: [[shard, id]], columns: ['Value'], json: true, ...this.options }))[0]
        : await this.query(`SELECT Value FROM ${table} WHERE Shard = @shard AND Id = @id`, { shard, id });
    return row?.Value;
  }

  /** In one statement, from `first` up to but not including `end`. */
  async scan({ tables }: Family, first = 0, end = Number.MAX_SAFE_INTEGER) {
    const condition = `Shard IN (${SHARDS}) AND Id >= @low AND Id < @high`;
    const sql = tables.map((table) => `SELECT Id, Value FROM ${table} WHERE ${condition}`).join(' UNION ALL ');
    const rows = await this.query(`${sql} ORDER BY Id`, { low: first, high: end });
    return new Map(rows.map(({ Id, Value }) => [Id, Value]));
  }

  async put(family: Family, id: number, value: number | number[]) {
    if (!this.usesDml) return this.mutate(family, id, value);
    const { table, shard } = family.placeOf(id);
    const sql = `INSERT OR UPDATE ${table} (Shard, Id, Value) VALUES (@shard, @id, @value)`;
    await (this.source as Transaction).runUpdate({ sql, params: { shard, id, value }, ...this.options });
  }

  mutate(family: Family, id: number, value: number | number[]) {
    const { table, shard } = family.placeOf(id);
    (this.source as Transaction).upsert(table, { Shard: shard, Id: id, Value: value });
  }
}
