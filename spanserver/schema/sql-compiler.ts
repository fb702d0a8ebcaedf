/** What the schema needs from the SQL engine above it: the meaning of the SQL text inside DDL. */
import type { Column, Sequence, Table } from './objects.js';
import type { Schema } from './schema.js';
import type { SqlType, StructField, Value } from './values/types.js';

export interface SequenceSource {
  /** GET_NEXT_SEQUENCE_VALUE. It waits only when this server has run out of reserved counters. */
  next(sequence: Sequence): bigint | Promise<bigint>;
  /** GET_INTERNAL_SEQUENCE_STATE: the last counter reserved, or null if there is none. */
  state(sequence: Sequence): Promise<bigint | null>;
}

/** All that an expression can depend on besides its row. */
export interface Environment {
  /** The latest that it can be now, in nanoseconds since 1970. */
  nowNanos(): bigint;
  /** Uniform in [0, 1). */
  random(): number;
  readonly sequences: SequenceSource;
}

export interface ExpressionSource {
  readonly sql: string;
  readonly schema: Schema;
  /** The table whose columns it may name. A DEFAULT has none. */
  readonly table: Table | undefined;
  /** The result is coerced to this, as in an assignment. */
  readonly type: SqlType;
}

export interface CompiledExpression {
  /** The columns that it reads. */
  readonly columns: readonly Column[];
  /** False if it uses its `Environment`: the time, randomness or a sequence. */
  readonly deterministic: boolean;
  /** `row` is indexed by `Column.position`. The result is a promise only if a sequence makes it wait. */
  evaluate(row: readonly Value[], environment: Environment): Value | Promise<Value>;
}

export interface ViewDescription {
  readonly columns: readonly StructField[];
  /** The names of the views that the query reads. */
  readonly views: readonly string[];
}

/** Both throw a StatusError for SQL that is not valid against the schema. */
export interface SqlCompiler {
  /** For CHECK, DEFAULT and generated columns. Refuses subqueries, aggregates and parameters. */
  compileExpression(source: ExpressionSource): CompiledExpression;
  /** Analyzes a view's query, down through the views that it reads. Refuses parameters. */
  describeView(sql: string, schema: Schema): ViewDescription;
}
