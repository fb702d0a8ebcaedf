import { equalityFor, type GroupKey, groupKeyFor } from '../../schema/values/compare.js';
import { structOf, type Value } from '../../schema/values/types.js';
import type { Expr } from '../plan/expr.js';
import { columnsOf, type Join } from '../plan/plan.js';
import type { Frame, Row } from './context.js';
import type { Batches } from './execution.js';
import { compileAll, compileExpression, type Evaluator, type Layout, layoutOf } from './expressions.js';
import type { MemoryBudget } from './memory.js';
import { BATCH_ROWS, inBatches } from './streams.js';
import { compileWaiting, type Waiting } from './waiting-expressions.js';

const TABLE_ENTRY_BYTES = 64;

interface KeyReader {
  readonly values: Evaluator<Value[]>;
  /** Undefined for a key that equals no other, because of a NULL or a NaN. */
  readonly hash: Evaluator<GroupKey | undefined>;
}

function compileKey(exprs: readonly Expr[], layout: Layout): KeyReader {
  const values = compileAll(exprs, layout);
  const only = exprs.length === 1 ? exprs[0] : undefined;
  const type = only?.type ?? structOf(exprs.map((expr) => ({ name: '', type: expr.type })));
  const read = only ? compileExpression(only, layout) : values;
  const equal = equalityFor(type);
  const keyOf = groupKeyFor(type);
  const hash: KeyReader['hash'] = (row, frame) => {
    const key = read(row, frame);
    return equal(key, key) ? keyOf(key) : undefined;
  };
  return { values, hash };
}

/** What one side's rows become on their own, once it is known whether they found a match. Undefined is nothing. */
type Outcome = (row: Row, matched: boolean) => Row | undefined;

/** Every join method ends here: the rows of one side are held, and those of the other stream past them. */
export class HashJoin {
  readonly holdsLeft: boolean;
  readonly leftKey: KeyReader;
  private readonly rightKey: KeyReader;
  private readonly condition: Waiting | undefined;
  /** False for semi and anti joins, which ask only whether there is a match. */
  private readonly emitsPairs: boolean;
  private readonly leftOutcome: Outcome | undefined;
  private readonly rightOutcome: Outcome | undefined;

  constructor({ type, method, left, right, condition }: Join) {
    const [leftColumns, rightColumns] = [columnsOf(left), columnsOf(right)];
    const keys = method.kind === 'apply' ? [] : method.keys;
    this.holdsLeft = method.kind === 'apply' || method.build === 'left';
    this.leftKey = compileKey(
      keys.map((key) => key.left),
      layoutOf(leftColumns),
    );
    this.rightKey = compileKey(
      keys.map((key) => key.right),
      layoutOf(rightColumns),
    );
    this.condition = condition && compileWaiting(condition, layoutOf([...leftColumns, ...rightColumns]));
    this.emitsPairs = type !== 'semi' && type !== 'anti';

    const [leftNulls, rightNulls] = [leftColumns, rightColumns].map((columns): Row => columns.map(() => null)) as [
      Row,
      Row,
    ];
    const padded: Outcome = (row, matched) => (matched ? undefined : [...row, ...rightNulls]);
    const filtering: Outcome = (row, matched) => (matched === (type === 'semi') ? row : undefined);
    this.leftOutcome = type === 'inner' ? undefined : this.emitsPairs ? padded : filtering;
    this.rightOutcome = type === 'full' ? (row, matched) => (matched ? undefined : [...leftNulls, ...row]) : undefined;
  }

  async *run(held: readonly Row[], streamed: () => Batches, memory: MemoryBudget, frame: Frame): Batches {
    const [heldOutcome, streamedOutcome] = this.holdsLeft
      ? [this.leftOutcome, this.rightOutcome]
      : [this.rightOutcome, this.leftOutcome];
    memory.take(held.length * TABLE_ENTRY_BYTES);
    const table = await this.index(held, frame);
    const matched = new Uint8Array(held.length);
    if (table.size > 0 || streamedOutcome)
      yield* this.probe({ held, table, matched }, streamed(), streamedOutcome, frame);
    if (!heldOutcome) return;
    const rows = held
      .map((row, position) => heldOutcome(row, matched[position] === 1))
      .filter((row) => row !== undefined);
    yield* inBatches(rows, (row) => row, frame);
  }

  /** The positions of the held rows, by key. */
  private async index(held: readonly Row[], frame: Frame): Promise<Map<GroupKey, number[]>> {
    const { hash } = this.holdsLeft ? this.leftKey : this.rightKey;
    const table = new Map<GroupKey, number[]>();
    for (let position = 0; position < held.length; position++) {
      const key = hash(held[position] as Row, frame);
      if (key !== undefined && !table.get(key)?.push(position)) table.set(key, [position]);
      if (frame.context.isDueAfterRow()) await frame.context.pause();
    }
    return table;
  }

  private async *probe(
    { held, table, matched }: HeldSide,
    input: Batches,
    outcome: Outcome | undefined,
    frame: Frame,
  ): Batches {
    const { holdsLeft, emitsPairs, condition } = this;
    const { hash } = holdsLeft ? this.rightKey : this.leftKey;
    const asksOnlyAboutHeld = holdsLeft && !emitsPairs;
    let unmatched = held.length;
    for await (const batch of input) {
      let output: Row[] = [];
      for (const row of batch) {
        const key = hash(row, frame);
        let found = false;
        for (const position of (key !== undefined && table.get(key)) || []) {
          if (asksOnlyAboutHeld && matched[position]) continue;
          const other = held[position] as Row;
          const pair = holdsLeft ? [...other, ...row] : [...row, ...other];
          const holds = condition ? condition(pair, frame) : true;
          if (holds instanceof Promise ? await holds : holds) {
            found = true;
            if (!matched[position]) unmatched--;
            matched[position] = 1;
            if (emitsPairs) output.push(pair);
            else if (!holdsLeft) break;
          }
          if (output.length < BATCH_ROWS && !frame.context.isDueAfterRow()) continue;
          if (output.length > 0) yield output;
          output = [];
          await frame.context.pause();
        }
        const alone = outcome?.(row, found);
        if (alone) output.push(alone);
        if (frame.context.isDueAfterRow()) await frame.context.pause();
      }
      if (output.length > 0) yield output;
      if (asksOnlyAboutHeld && unmatched === 0) return;
    }
  }
}

interface HeldSide {
  readonly held: readonly Row[];
  readonly table: ReadonlyMap<GroupKey, readonly number[]>;
  /** 1 at the position of each held row that has found a match. */
  readonly matched: Uint8Array;
}
