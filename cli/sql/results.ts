/** The REST form of `ExecuteStreamingSql`'s answer, put back together into rows. */
import { errorInAnswer } from '../../spanserver/process/http-client.js';
import { StatusError } from '../../spanserver/runtime/status.js';
import type { PlanNode } from '../../spanserver/sql/planner/explain.js';

export type WireValue = null | boolean | number | string | readonly WireValue[];
export type Row = readonly WireValue[];

export interface WireType {
  readonly code: string;
  readonly arrayElementType?: WireType;
  readonly structType?: { readonly fields?: readonly Column[] };
}

export interface Column {
  readonly name?: string;
  readonly type: WireType;
}

export interface Stats {
  readonly queryPlan?: { readonly planNodes?: readonly Partial<PlanNode>[] };
  readonly rowCountExact?: string;
  readonly rowCountLowerBound?: string;
}

/** Takes a result as it arrives: its columns once, then its rows in batches. */
export interface RowSink {
  start(columns: readonly Column[]): void;
  add(rows: readonly Row[]): void | Promise<void>;
}

interface PartialResultSet {
  readonly metadata?: { readonly rowType?: { readonly fields?: readonly Column[] } };
  readonly values?: WireValue[];
  readonly chunkedValue?: boolean;
  readonly stats?: Stats;
}

export async function readResult(text: AsyncIterable<string>, sink: RowSink): Promise<Stats> {
  let width = 0;
  let values: WireValue[] = [];
  let isChunked = false;
  let stats: Stats = {};
  for await (const message of messagesOf(text)) {
    if (message.metadata) {
      const columns = message.metadata.rowType?.fields ?? [];
      width = columns.length;
      sink.start(columns);
    }
    stats = message.stats ?? stats;
    const [first, ...others] = message.values ?? [];
    if (first === undefined) continue;
    values.push(isChunked ? joinChunks(values.pop() ?? null, first) : first);
    values = values.concat(others);
    isChunked = message.chunkedValue === true;
    const rowCount = Math.floor((values.length - Number(isChunked)) / width);
    await sink.add(Array.from({ length: rowCount }, (_, row) => values.slice(row * width, (row + 1) * width)));
    values = values.slice(rowCount * width);
  }
  return stats;
}

/** A spanserver sends a JSON list with one message on each line, and an error as the last. */
async function* messagesOf(text: AsyncIterable<string>): AsyncGenerator<PartialResultSet> {
  let unfinished = '';
  for await (const piece of text) {
    const lines = piece.split('\n');
    lines[0] = unfinished + lines[0];
    unfinished = lines.pop() ?? '';
    for (const line of lines) {
      if (line === ']') continue;
      const message: unknown = JSON.parse(line.slice(1));
      const failure = errorInAnswer(message);
      if (failure) throw failure;
      yield message as PartialResultSet;
    }
  }
}

/** Texts are joined. So are lists, and with them the two elements at the cut, if those can be. */
function joinChunks(head: WireValue, tail: WireValue): WireValue {
  if (typeof head === 'string' && typeof tail === 'string') return head + tail;
  if (!isList(head) || !isList(tail)) throw new StatusError('INTERNAL', 'The server cut a value that cannot be cut.');
  const [last = null, first = null] = [head.at(-1), tail[0]];
  const isCut = (typeof last === 'string' && typeof first === 'string') || (isList(last) && isList(first));
  return isCut ? [...head.slice(0, -1), joinChunks(last, first), ...tail.slice(1)] : [...head, ...tail];
}

export function isList(value: WireValue): value is readonly WireValue[] {
  return Array.isArray(value);
}
