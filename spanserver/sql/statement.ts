/** A prepared statement, and one run of it. */
import { invariant, present } from '../runtime/invariant.js';
import type { Runtime } from '../runtime/runtime.js';
import { StatusError } from '../runtime/status.js';
import { sameName } from '../schema/definition.js';
import type { Relation } from '../schema/objects.js';
import type { Schema } from '../schema/schema.js';
import { BOOL, FLOAT64, type SqlType, STRING, type StructField, typeName, type Value } from '../schema/values/types.js';
import { type WireDecoder, wireDecoderFor } from '../schema/values/wire.js';
import { RowWriter } from '../schema/write/row-writer.js';
import type { KeyRange } from '../storage/key-range.js';
import type { Row } from './executor/context.js';
import { compileDml, type DmlOperator } from './executor/dml.js';
import { Execution, type Operator, type RunFrame, type RunOptions } from './executor/execution.js';
import type { MemoryBudget } from './executor/memory.js';
import { compileOutput } from './executor/operators.js';
import { compilePointRead, type PointRead } from './executor/point-read.js';
import { compileKeyRanges } from './executor/scan.js';
import { BATCH_ROWS } from './executor/streams.js';
import type { AnalyzedStatement, StatementBody } from './plan/statement.js';
import { explain, type PlanNode } from './planner/explain.js';
import { drivingScan, forPartitioning } from './planner/partitioning.js';
import { planStatement } from './planner/planner.js';
import { sqlCompiler } from './schema-compiler.js';

/** What a statement takes from its engine. */
export interface Host {
  readonly runtime: Runtime;
  newBudget(): MemoryBudget;
}

/** A statement as one of its key ranges is run, for PartitionQuery and Partitioned DML. */
export interface PartitionedStatement {
  /** The table or index whose keys the ranges are of. */
  readonly relation: Relation;
  /** All that the statement reads of `relation`, sorted and disjoint. Cut them anywhere. */
  keyRanges(options: RunOptions): Promise<KeyRange[]>;
  /** Runs over disjoint ranges that cover `keyRanges` add up to one run of the whole. */
  run(options: RunOptions, range: KeyRange): Run;
}

type Compiled =
  | {
      readonly body: StatementBody;
      readonly kind: 'query';
      readonly operator: Operator;
      readonly pointRead: PointRead | undefined;
    }
  | { readonly body: StatementBody; readonly kind: 'dml'; readonly operator: DmlOperator };

/** Parameter names ignore case. */
function spellingIn(values: ReadonlyMap<string, unknown>, name: string): string | undefined {
  return values.has(name) ? name : [...values.keys()].find((key) => sameName(key, name));
}

/** Undefined where INT64 will do. */
function evidentType(value: unknown): SqlType | undefined {
  if (typeof value === 'string') return /^-?\d+$/.test(value) ? undefined : STRING;
  if (typeof value === 'boolean') return BOOL;
  return typeof value === 'number' ? FLOAT64 : undefined;
}

function compile(body: StatementBody): Compiled {
  if (body.kind === 'dml') return { body, kind: 'dml', operator: compileDml(body) };
  return { body, kind: 'query', operator: compileOutput(body.source), pointRead: compilePointRead(body.source) };
}

/**
 * Nothing happens until it is iterated, once, for its non-empty batches of rows. DML is all or nothing, and is done
 * before its first batch. Leave the loop early, or cancel, to release what a run holds.
 */
export class Run implements AsyncIterable<readonly Row[]> {
  /** The rows that DML changed, once it has run. */
  rowCount = 0;
  /** As commit statistics count them. */
  mutationCount = 0;

  constructor(
    private readonly compiled: Compiled,
    private readonly execution: Execution,
    private readonly runtime: Runtime,
  ) {}

  async *[Symbol.asyncIterator](): AsyncIterator<readonly Row[]> {
    const { compiled, execution } = this;
    const frame = { context: execution, variables: new Map() };
    execution.cancellation?.throwIfCancelled();
    if (compiled.kind === 'query' && compiled.pointRead && !execution.profile && !execution.partition) {
      const row = await compiled.pointRead(frame);
      if (row) yield [row];
      return;
    }
    const stopListening = execution.cancellation?.onCancel(() => execution.memory.close());
    try {
      if (compiled.kind === 'query') yield* compiled.operator(frame);
      else {
        const rows = await this.change(compiled.operator, frame);
        for (let first = 0; first < rows.length; first += BATCH_ROWS) yield rows.slice(first, first + BATCH_ROWS);
      }
    } finally {
      stopListening?.();
      execution.memory.close();
    }
  }

  /** With what each operator did so far, if the run is profiled. */
  explain(): PlanNode[] {
    return explain(this.compiled.body, this.execution.profile);
  }

  private async change(operator: DmlOperator, frame: RunFrame): Promise<readonly Row[]> {
    const { schema, cancellation, environment: given } = this.execution;
    const writer = present(this.execution.writer, 'writer');
    // Defaults see the same CURRENT_TIMESTAMP() as the statement does.
    const environment = {
      nowNanos: () => this.execution.currentTimestamp,
      random: () => given.random(),
      sequences: given.sequences,
    };
    const services = { compiler: sqlCompiler, environment, runtime: this.runtime };
    const rowWriter = new RowWriter({ schema, writer, services, cancellation });
    const { rowCount, rows } = await writer.atomically(() => operator(frame, rowWriter));
    this.rowCount = rowCount;
    this.mutationCount = rowWriter.mutationCount;
    return rows;
  }
}

export class PreparedStatement {
  readonly kind: 'query' | 'dml';
  /** Of the result. DML has none unless it has THEN RETURN. */
  readonly columns: readonly StructField[];
  /** Those that the statement uses, each with its declared or inferred type. */
  readonly parameters: readonly StructField[];
  /** Given the same snapshot, parameters and `nowNanos`, every run yields the same rows in the same order. */
  readonly repeatable: boolean;
  /** It is DML, locks rows or draws from a sequence, so it runs only on a `Writer`. */
  readonly needsReadWrite: boolean;

  private readonly compiled: Compiled;
  private readonly decoders: readonly WireDecoder[];
  private partitionedForm: PartitionedStatement | undefined;

  constructor(
    private readonly schema: Schema,
    private readonly analyzed: AnalyzedStatement,
    private readonly host: Host,
  ) {
    this.kind = analyzed.body.kind;
    this.columns = analyzed.columns;
    this.parameters = analyzed.parameters;
    this.repeatable = !analyzed.volatile;
    this.needsReadWrite = analyzed.readWriteFeature !== undefined;
    this.compiled = compile(planStatement(analyzed));
    this.decoders = this.parameters.map(({ type }) => wireDecoderFor(type));
  }

  /** The types that these values suggest for the parameters whose use calls for none, as in `SELECT @greeting`. */
  suggestedTypes(values: ReadonlyMap<string, unknown>): [string, SqlType][] {
    return this.analyzed.unsettledParameters.flatMap((name): [string, SqlType][] => {
      const type = evidentType(values.get(spellingIn(values, name) ?? name));
      return type ? [[name, type]] : [];
    });
  }

  /** Turns the API's JSON values, by parameter name, into `RunOptions.parameters`. */
  bind(values: ReadonlyMap<string, unknown>): Value[] {
    return this.parameters.map(({ name, type }, index) => {
      const given = spellingIn(values, name);
      if (given === undefined) throw new StatusError('INVALID_ARGUMENT', `No parameter found for binding: ${name}`);
      try {
        return (this.decoders[index] as WireDecoder)(values.get(given));
      } catch (error) {
        if (!(error instanceof StatusError)) throw error;
        throw new StatusError(
          'INVALID_ARGUMENT',
          `Invalid value for bind parameter ${name}: Expected ${typeName(type)}. ${error.message}`,
        );
      }
    });
  }

  explain(): PlanNode[] {
    return explain(this.compiled.body);
  }

  run(options: RunOptions): Run {
    return new Run(this.compiled, this.start(options), this.host.runtime);
  }

  /** Throws INVALID_ARGUMENT, with the reason, unless it is a root-partitionable query or valid Partitioned DML. */
  partitioned(): PartitionedStatement {
    this.partitionedForm ??= this.partition();
    return this.partitionedForm;
  }

  private partition(): PartitionedStatement {
    const compiled = compile(planStatement(forPartitioning(this.analyzed)));
    const scan = present(drivingScan(compiled.body.source.plan), 'scan to partition');
    const rangesOf = compileKeyRanges(scan);
    return {
      relation: scan.relation,
      keyRanges: async (options) => {
        const context = new Execution(this.schema, options, this.host.runtime, this.host.newBudget());
        try {
          return await rangesOf({ context, variables: new Map() });
        } finally {
          context.memory.close();
        }
      },
      run: (options, range) => {
        const execution = this.start(options);
        execution.partition = { scan, range };
        return new Run(compiled, execution, this.host.runtime);
      },
    };
  }

  private start(options: RunOptions): Execution {
    invariant(options.parameters.length === this.parameters.length, 'each parameter has a value');
    const execution = new Execution(this.schema, options, this.host.runtime, this.host.newBudget());
    const { readWriteFeature } = this.analyzed;
    if (!readWriteFeature || execution.writer) return execution;
    throw new StatusError('INVALID_ARGUMENT', `${readWriteFeature} can only be used in a read-write transaction.`);
  }
}
