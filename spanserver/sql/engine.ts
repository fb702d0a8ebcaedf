/**
 * The GoogleSQL engine for queries and DML: parser, analyzer, planner and executor, behind a cache of plans.
 *
 *     const statement = engine.prepare(schema, 'SELECT Name FROM Users WHERE Id = @id', new Map([['id', INT64]]));
 *     const parameters = statement.bind(new Map([['id', '7']]));
 *     for await (const rows of statement.run({ reader, parameters, environment })) send(rows);
 */
import { LRUCache } from 'lru-cache';
import type { Runtime } from '../runtime/runtime.js';
import type { Schema } from '../schema/schema.js';
import type { SqlType } from '../schema/values/types.js';
import { analyzeStatement } from './analyzer/analyzer.js';
import { DEFAULT_MEMORY_LIMITS, MemoryBudget, type MemoryLimits } from './executor/memory.js';
import { type Host, PreparedStatement } from './statement.js';

export type { RunOptions } from './executor/execution.js';
export { createPageProcessor } from './executor/pushdown.js';
export type { PlanNode } from './planner/explain.js';
export type { PartitionedStatement, PreparedStatement, Run } from './statement.js';

const MAX_CACHED_PLANS = 2_000;
/** A plan takes memory in proportion to its text. A long statement is most often a bulk insert that is sent once. */
const MAX_CACHED_CHARACTERS = 1_000_000;
const MAX_CHARACTERS_PER_PLAN = 100_000;

const NO_TYPES: ReadonlyMap<string, SqlType> = new Map();

/** One for each server. */
export class SqlEngine {
  private readonly plans = new LRUCache<string, PreparedStatement>({
    max: MAX_CACHED_PLANS,
    maxSize: MAX_CACHED_CHARACTERS,
    maxEntrySize: MAX_CHARACTERS_PER_PLAN,
    sizeCalculation: (_, key) => key.length,
  });
  private readonly schemaNumbers = new WeakMap<Schema, number>();
  private schemasSeen = 0;
  private readonly host: Host;

  constructor(runtime: Runtime, { statementBytes, serverBytes }: MemoryLimits = DEFAULT_MEMORY_LIMITS) {
    const serverMemory = new MemoryBudget(undefined, serverBytes, 'The queries running on this server');
    this.host = { runtime, newBudget: () => new MemoryBudget(serverMemory, statementBytes, 'The query') };
  }

  /**
   * A parameter that `parameterTypes` lacks gets the type that its use calls for, or else that its value in
   * `values` suggests.
   * Throws INVALID_ARGUMENT or UNIMPLEMENTED, with the line and column of the fault.
   */
  prepare(
    schema: Schema,
    sql: string,
    parameterTypes = NO_TYPES,
    values?: ReadonlyMap<string, unknown>,
  ): PreparedStatement {
    const key = this.cacheKey(schema, sql, parameterTypes);
    let statement = this.plans.get(key);
    if (!statement) {
      statement = new PreparedStatement(schema, analyzeStatement(schema, sql, parameterTypes), this.host);
      this.plans.set(key, statement);
    }
    const suggested = values ? statement.suggestedTypes(values) : [];
    return suggested.length > 0 ? this.prepare(schema, sql, new Map([...parameterTypes, ...suggested])) : statement;
  }

  private cacheKey(schema: Schema, sql: string, parameterTypes: ReadonlyMap<string, SqlType>): string {
    if (!this.schemaNumbers.has(schema)) this.schemaNumbers.set(schema, this.schemasSeen++);
    let key = `${this.schemaNumbers.get(schema)}`;
    for (const [name, type] of parameterTypes) {
      key += ` ${name.length}:${name}=${type.kind === 'ARRAY' || type.kind === 'STRUCT' ? JSON.stringify(type) : type.kind}`;
    }
    return `${key};${sql}`;
  }
}
