import type { Runtime } from '../../runtime/runtime.js';
import { StatusError } from '../../runtime/status.js';
import { foldName } from '../../schema/definition.js';
import type { Schema } from '../../schema/schema.js';
import type { SqlType, StructField } from '../../schema/values/types.js';
import { type PreparedStatement, type Run, type RunOptions, SqlEngine } from '../../sql/engine.js';
import type { ExecuteSqlRequest, ResultSetStats, StatementMessage } from '../protocol/data-messages.js';
import { nanosOf } from '../protocol/time.js';
import type { Batch, Inquiry, Scope, Source } from './inquiry.js';
import { parameterTypesOf } from './types.js';

const QUERY_MODES = ['NORMAL', 'PLAN', 'PROFILE', 'WITH_STATS', 'WITH_PLAN_AND_STATS'];

const valuesOf = ({ params = {} }: StatementMessage): Map<string, unknown> => new Map(Object.entries(params));

export function runOptionsOf(statement: PreparedStatement, message: StatementMessage, scope: Scope): RunOptions {
  const { database, reader, from, cancellation } = scope;
  const { random, sequences } = database.services.environment;
  const environment = { random, sequences, nowNanos: () => nanosOf(from.now) };
  return { reader, parameters: statement.bind(valuesOf(message)), environment, cancellation };
}

/** The API's statements, on this server's engine. */
export class Sql {
  private readonly engine: SqlEngine;

  constructor(private readonly runtime: Runtime) {
    this.engine = new SqlEngine(runtime);
  }

  prepare(
    schema: Schema,
    message: StatementMessage,
    declared = parameterTypesOf(message.paramTypes),
  ): PreparedStatement {
    return this.engine.prepare(schema, message.sql, declared, valuesOf(message));
  }

  inquiry(request: ExecuteSqlRequest): Inquiry {
    if (!QUERY_MODES.includes(request.queryMode)) {
      throw new StatusError('INVALID_ARGUMENT', `Unknown query_mode ${request.queryMode}.`);
    }
    return { request, subject: request.sql, open: (scope) => this.open(request, scope, request.queryMode) };
  }

  open(message: StatementMessage, scope: Scope, mode = 'NORMAL'): Source {
    const declared = parameterTypesOf(message.paramTypes);
    const statement = this.prepare(scope.database.schema, message, declared);
    const { columns } = statement;
    const undeclaredParameters = undeclared(statement.parameters, declared);
    const isDml = statement.kind === 'dml';
    if (mode === 'PLAN') {
      const stats = { queryPlan: { planNodes: statement.explain() }, rowCountExact: isDml ? 0n : undefined };
      return { columns, undeclaredParameters, batches: [], resumable: false, stats: () => stats };
    }
    const options = { profile: mode === 'PROFILE', ...runOptionsOf(statement, message, scope) };
    const run = scope.partition ? statement.partitioned().run(options, scope.partition) : statement.run(options);
    const startedMs = this.runtime.monotonicMs();
    const stats = (rowsReturned: number): ResultSetStats | undefined => {
      const rowCountExact = isDml ? BigInt(run.rowCount) : undefined;
      if (mode === 'NORMAL') return isDml ? { rowCountExact } : undefined;
      const queryStats = {
        query_text: message.sql,
        rows_returned: String(rowsReturned),
        elapsed_time: `${(this.runtime.monotonicMs() - startedMs).toFixed(2)} msecs`,
      };
      return { queryPlan: mode === 'WITH_STATS' ? undefined : { planNodes: run.explain() }, queryStats, rowCountExact };
    };
    return {
      columns,
      undeclaredParameters,
      batches: batchesAfter(run, scope.from.rows),
      resumable: statement.repeatable && !isDml,
      mutationCount: isDml ? () => run.mutationCount : undefined,
      stats,
    };
  }
}

function undeclared(parameters: readonly StructField[], declared: ReadonlyMap<string, SqlType>): StructField[] {
  return parameters.filter(
    ({ name }) => !declared.has(name) && ![...declared.keys()].some((other) => foldName(other) === foldName(name)),
  );
}

/** A query resumes by running again, without the rows that the client has. */
async function* batchesAfter(run: Run, rowsToSkip: number): AsyncGenerator<Batch> {
  let skipping = rowsToSkip;
  for await (const rows of run) {
    if (skipping < rows.length) yield { rows: skipping > 0 ? rows.slice(skipping) : rows };
    skipping = Math.max(0, skipping - rows.length);
  }
}
