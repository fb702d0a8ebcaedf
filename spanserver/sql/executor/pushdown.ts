/**
 * Runs a scan's filter, and a partial aggregate over it, on the replica that reads the rows.
 *
 * This is only ever a saving. A replica hands back untouched the rows that it has no time for or would gain little
 * on, that raise an error, or whose program it cannot read; and the gateway filters again whatever it is given.
 */
import { deserialize, serialize } from 'node:v8';
import { InvariantError } from '../../runtime/invariant.js';
import type { Runtime } from '../../runtime/runtime.js';
import { StatusError } from '../../runtime/status.js';
import { RowDecoder, type RowShape } from '../../schema/rows/row-decoder.js';
import type { Environment } from '../../schema/sql-compiler.js';
import { approximateSize } from '../../schema/values/size.js';
import type { Value } from '../../schema/values/types.js';
import type { StoredRow } from '../../storage/write.js';
import type { PageProcessor } from '../../tablet/protocol.js';
import type { Expr, Variable } from '../plan/expr.js';
import { freeVariables, operandsOf } from '../plan/traverse.js';
import { Context, type Frame } from './context.js';
import { compileAll, compileExpression, layoutOf } from './expressions.js';
import { type Grouping, GroupingShape, Groups, type PartialGroup } from './groups.js';
import { MemoryBudget } from './memory.js';

/** V8's encoding carries every value exactly, but is promised to be readable only by the same version. */
const FORMAT = `1/${process.versions.v8}`;
/** A program goes out with every page's request, so a larger one would cost more than it saves. */
const MAX_PROGRAM_BYTES = 64 * 1024;
/** How long a replica works on one page. */
const PAGE_MS = 10;
/** If the first rows of a page shrink by less than this, the rest are not worth decoding twice. */
const SAMPLE_ROWS = 200;
const MAX_SHARE_SENT = 0.75;

interface Pushdown {
  readonly shape: RowShape;
  readonly columns: readonly Variable[];
  readonly filter: Expr | undefined;
  readonly grouping: Grouping | undefined;
}

interface Program extends Pushdown {
  readonly parameters: readonly Value[];
  readonly variables: Map<number, Value>;
  readonly nowNanos: bigint;
}

interface EncodedProgram {
  readonly format: string;
  readonly bytes: Uint8Array;
}

export interface Page {
  readonly rows: readonly StoredRow[];
  /** The rows that the replica dealt with, and so left out. */
  readonly consumedRows?: number;
  /** How many of those went into `groups`. */
  readonly aggregatedRows?: number;
  readonly groups?: Uint8Array;
}

export function partialGroupsOf({ groups }: Page): PartialGroup[] {
  return groups ? deserialize(groups) : [];
}

function parameterIndexes(expr: Expr): number[] {
  return expr.kind === 'parameter' ? [expr.index] : operandsOf(expr).flatMap(parameterIndexes);
}

/** Gives a run's program, unless that is too large to send. */
export function compileProgram(pushdown: Pushdown): (frame: Frame) => EncodedProgram | undefined {
  const { filter, grouping, columns } = pushdown;
  const exprs = [...(filter ? [filter] : []), ...(grouping ? new GroupingShape(grouping).inputs : [])];
  const used = new Set(exprs.flatMap(parameterIndexes));
  const layout = layoutOf(columns);
  const outer = freeVariables(...exprs).filter(({ id }) => !layout.has(id));
  return ({ context, variables: all }) => {
    const parameters = context.parameters.map((value, index) => (used.has(index) ? value : null));
    const variables = new Map(outer.map(({ id }) => [id, all.get(id) ?? null]));
    if (approximateSize([parameters, ...variables.values()]) > MAX_PROGRAM_BYTES) return undefined;
    const bytes = serialize({
      ...pushdown,
      parameters,
      variables,
      nowNanos: context.currentTimestamp,
    } satisfies Program);
    return bytes.length > MAX_PROGRAM_BYTES ? undefined : { format: FORMAT, bytes };
  };
}

function notPortable(): never {
  throw new InvariantError('a program that is sent to a replica uses no randomness and no sequence');
}

export function createPageProcessor(runtime: Runtime): PageProcessor {
  return (encoded, rows): Page => {
    const { format, bytes } = encoded as EncodedProgram;
    if (format !== FORMAT) return { rows };
    try {
      return processPage(deserialize(bytes), rows, runtime);
    } catch (error) {
      if (error instanceof StatusError) return { rows };
      throw error;
    }
  };
}

function processPage(program: Program, rows: readonly StoredRow[], runtime: Runtime): Page {
  const environment: Environment = {
    nowNanos: () => program.nowNanos,
    random: notPortable,
    sequences: { next: notPortable, state: notPortable },
  };
  const context = new Context(program.parameters, environment, runtime);
  const frame = { context, variables: program.variables };
  const decoder = new RowDecoder(program.shape);
  const layout = layoutOf(program.columns);
  const filter = program.filter && compileExpression(program.filter, layout);
  const shape = program.grouping && new GroupingShape(program.grouping);
  const inputsOf = compileAll(shape?.inputs ?? [], layout);
  const groups = shape && new Groups(shape, new MemoryBudget(), frame);

  const deadlineMs = context.nowMs() + PAGE_MS;
  const kept: StoredRow[] = [];
  let droppedRows = 0;
  let aggregatedRows = 0;
  let hasGivenUp = false;
  for (const stored of rows) {
    if (!decoder.owns(stored.key)) continue;
    const row = hasGivenUp ? undefined : decoder.decode(stored.key, stored.value);
    if (row && filter && filter(row, frame) !== true) droppedRows++;
    else if (row && groups) {
      groups.add(inputsOf(row, frame));
      aggregatedRows++;
    } else kept.push(stored);
    const isSampled = droppedRows + aggregatedRows + kept.length === SAMPLE_ROWS;
    hasGivenUp ||= isSampled && kept.length + (groups?.count ?? 0) > SAMPLE_ROWS * MAX_SHARE_SENT;
    hasGivenUp ||= context.isDueAfterRow() && context.nowMs() > deadlineMs;
  }
  const partial = groups && { aggregatedRows, groups: serialize(groups.partials()) };
  return { rows: kept, consumedRows: droppedRows + aggregatedRows, ...partial };
}
