/** Reading tables and indexes. */

import { rangeWithPrefix } from '../../schema/rows/keys.js';
import { fetchRanges } from '../../schema/rows/read.js';
import { RowDecoder, rowShape } from '../../schema/rows/row-decoder.js';
import type { Value } from '../../schema/values/types.js';
import { intersect, isPoint, type Key, type KeyRange } from '../../storage/key-range.js';
import type { StoredRow } from '../../storage/write.js';
import type { ReadOptions, ScanOptions, Snapshot } from '../../transaction/access.js';
import { isSuppressible } from '../functions/index.js';
import { conjunctsOf } from '../plan/expr.js';
import { columnsOf, type Scan } from '../plan/plan.js';
import { mayWait } from '../plan/traverse.js';
import type { Frame, Row } from './context.js';
import type { Batches, Execution, Operator, RunFrame } from './execution.js';
import { compileExpression, type Evaluator, layoutOf } from './expressions.js';
import type { Grouping } from './groups.js';
import { KeyRangeFinder } from './key-ranges.js';

import { compileProgram, type Page } from './pushdown.js';
import { inParallel } from './read-ahead.js';
import { compileRowsWanted, NO_ROW } from './streams.js';
import { attemptTo, compileWaiting } from './waiting-expressions.js';

const STORED_ROW_BYTES = 128;
/** Under a higher LIMIT, a scan reads ahead as if there were none. */
const MAX_EXPECTED_ROWS = 10_000;

type Pages = Iterable<Page> | AsyncIterable<Page>;

export function readOptions(
  { writer, cancellation, rowWriter }: Execution,
  lock: Scan['lock'],
  byKey: boolean,
): ReadOptions {
  if (!writer) return { cancellation };
  // A range that DML only searches is not locked against readers. The rows that it changes will be.
  if (lock === 'exclusive' || (lock === 'target' && byKey)) return { cancellation, intent: 'update' };
  return { cancellation, intent: rowWriter ? 'check' : 'query' };
}

/** A value that fails to compute narrows nothing. If a row gets as far as needing it, the filter raises the error. */
function attemptNow(evaluate: Evaluator, frame: Frame): Value | undefined {
  try {
    return evaluate(NO_ROW, frame);
  } catch (error) {
    if (!isSuppressible(error)) throw error;
    return undefined;
  }
}

/** The ranges that a scan reads, sorted and disjoint. */
export function compileKeyRanges({ relation, seek }: Scan): (frame: Frame) => KeyRange[] | Promise<KeyRange[]> {
  if (!seek) return () => [rangeWithPrefix(relation, [])];
  const finder = new KeyRangeFinder(relation, seek.condition);
  const evaluators = seek.values.map((value) => compileWaiting(value, new Map()));
  if (!seek.values.some(mayWait))
    return (frame) => finder.find(evaluators.map((evaluate) => attemptNow(evaluate as Evaluator, frame)));
  return async (frame) => {
    const values: (Value | undefined)[] = [];
    for (const evaluate of evaluators) values.push(await attemptTo(() => evaluate(NO_ROW, frame)));
    return finder.find(values);
  };
}

function sizeOfPage({ rows, groups }: Page): number {
  return rows.reduce(
    (bytes, { key, value }) => bytes + key.length + value.length + STORED_ROW_BYTES,
    STORED_ROW_BYTES + (groups?.length ?? 0),
  );
}

async function* asPages(pages: AsyncIterable<StoredRow[]>): AsyncIterable<Page> {
  for await (const rows of pages) yield { rows };
}

export class TableScan {
  private readonly decoder: RowDecoder;
  private readonly filter: Evaluator | undefined;
  private readonly rangesOf: ReturnType<typeof compileKeyRanges>;
  private readonly rowsWanted: ReturnType<typeof compileRowsWanted>;
  private readonly programOf: ReturnType<typeof compileProgram> | undefined;

  /** With `grouping`, pages may hold partial groups in the place of rows. */
  constructor(
    private readonly plan: Scan,
    grouping?: Grouping,
  ) {
    const { relation, filter, seek } = plan;
    const columns = columnsOf(plan);
    const shape = rowShape(
      relation,
      plan.columns.map(({ column }) => column),
    );
    this.decoder = new RowDecoder(shape);
    this.filter = filter && compileExpression(filter, layoutOf(columns));
    this.rangesOf = compileKeyRanges(plan);
    this.rowsWanted = compileRowsWanted(plan.expected);
    const savesRows = grouping || conjunctsOf(filter).some((conjunct) => !seek?.sources.includes(conjunct));
    const sent = grouping && { keys: grouping.keys, calls: grouping.calls };
    this.programOf = savesRows ? compileProgram({ shape, columns, filter, grouping: sent }) : undefined;
  }

  /** In key order. */
  async pages(frame: RunFrame): Promise<Pages> {
    const { context } = frame;
    const ranges = this.confine(await this.rangesOf(frame), context);
    const byKey = ranges.every(isPoint);
    const options = readOptions(context, this.plan.lock, byKey);
    const [first] = ranges;
    if (!first) return [];
    if (byKey && ranges.length === 1) return this.getOne(first.start, options, context);

    const wanted = this.rowsWanted(frame);
    const expectedRows = wanted !== undefined && wanted <= MAX_EXPECTED_ROWS ? wanted : undefined;
    const scanOptions = { ...options, expectedRows };
    const { snapshot } = context;
    if (!snapshot || byKey) return asPages(fetchRanges(context.reader, ranges, scanOptions));
    const open = this.opener(snapshot, scanOptions, frame);
    return expectedRows === undefined ? inParallel(await snapshot.partition(ranges), open, sizeOfPage) : open(ranges);
  }

  async *rowsOf(open: () => Pages | Promise<Pages>, frame: RunFrame): Batches {
    const { decoder, filter } = this;
    const { context } = frame;
    const stats = context.statsOf(this.plan);
    for await (const page of await open()) {
      const output: Row[] = [];
      if (stats) stats.scannedRows += page.consumedRows ?? 0;
      for (const { key, value } of page.rows) {
        if (!decoder.owns(key)) continue;
        if (stats) stats.scannedRows++;
        const row = decoder.decode(key, value);
        if (!filter || filter(row, frame) === true) output.push(row);
        if (filter && context.isDueAfterRow()) await context.pause();
      }
      if (output.length > 0) yield output;
      if (context.isDue()) await context.pause();
    }
  }

  private confine(ranges: KeyRange[], { partition }: Execution): KeyRange[] {
    return partition?.scan === this.plan ? ranges.flatMap((range) => intersect(range, partition.range) ?? []) : ranges;
  }

  private async getOne(key: Key, options: ReadOptions, context: Execution): Promise<Page[]> {
    const [value] = await context.reader.get([key], options);
    const rows = value ? [{ key, value }] : [];
    if (this.plan.lock === 'target' && this.plan.relation.kind === 'table') context.rowWriter?.remember(rows);
    return [{ rows }];
  }

  private opener(snapshot: Snapshot, options: ScanOptions, frame: Frame): (ranges: KeyRange[]) => AsyncIterable<Page> {
    const program = this.programOf?.(frame);
    if (program) return (ranges) => snapshot.scanThrough(ranges, program, options) as AsyncIterable<Page>;
    return (ranges) => asPages(snapshot.scan(ranges, options));
  }
}

export function compileScan(plan: Scan): Operator {
  const scan = new TableScan(plan);
  return (frame) => scan.rowsOf(() => scan.pages(frame), frame);
}
