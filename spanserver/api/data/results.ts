/** Rows as the API's `ResultSet`, or as its stream of `PartialResultSet`s. */
import { StatusError } from '../../runtime/status.js';
import { approximateSize } from '../../schema/values/size.js';
import type { StructField, Value } from '../../schema/values/types.js';
import { type WireEncoder, type WireValue, wireEncoderFor } from '../../schema/values/wire.js';
import type { Key } from '../../storage/key-range.js';
import type {
  PartialResultSet,
  PrecommitToken,
  ResultSet,
  ResultSetMetadata,
  StructType,
  TransactionMessage,
} from '../protocol/data-messages.js';
import { chunksOf, wireSize } from './chunks.js';
import type { Cursor } from './cursor.js';
import { RESUME_TOKEN } from './inquiry.js';
import { structTypeOf } from './types.js';

const MAX_UNARY_RESULT_MIB = 10;
const MAX_UNARY_RESULT_SIZE = MAX_UNARY_RESULT_MIB * 1024 * 1024;
/** A row is encoded all at once, and a select list can repeat a large value thousands of times. */
const MAX_ROW_MIB = 128;
/** A message is sent once it is this large, and a larger value goes in chunks. Both are by `wireSize`. */
const MESSAGE_SIZE = 128 * 1024;
const CHUNK_SIZE = 512 * 1024;
/** Rows that trickle in are sent on with the first batch that comes after this long. */
const LINGER_MS = 100;

export interface Answer {
  readonly cursor: Cursor;
  /** What its resume tokens are good for. */
  readonly subject: string;
  readonly transaction?: TransactionMessage | undefined;
  readonly precommitToken?: PrecommitToken | undefined;
  /** Called if the client gets nothing of it but an error. */
  readonly onLost?: (() => void) | undefined;
}

interface RowFormat {
  readonly rowType: StructType;
  readonly encoders: readonly WireEncoder[];
}

/** A cached plan keeps its columns, and so its format. */
const formats = new WeakMap<readonly StructField[], RowFormat>();

function formatOf(columns: readonly StructField[]): RowFormat {
  let format = formats.get(columns);
  if (!format) {
    format = { rowType: structTypeOf(columns), encoders: columns.map(({ type }) => wireEncoderFor(type)) };
    formats.set(columns, format);
  }
  return format;
}

function metadataOf({ cursor, transaction }: Answer): ResultSetMetadata {
  const { columns, undeclaredParameters } = cursor.source;
  return {
    rowType: formatOf(columns).rowType,
    transaction,
    undeclaredParameters: undeclaredParameters?.length ? structTypeOf(undeclaredParameters) : undefined,
  };
}

function encodeRow(encoders: readonly WireEncoder[], row: readonly Value[]): WireValue[] {
  if (approximateSize(row) > MAX_ROW_MIB * 1024 * 1024)
    throw new StatusError('RESOURCE_EXHAUSTED', `A row of the result exceeds the limit of ${MAX_ROW_MIB} MiB.`);
  return encoders.map((encode, i) => encode(row[i] as Value));
}

export async function toResultSet(answer: Answer): Promise<ResultSet> {
  const { cursor, precommitToken } = answer;
  const { encoders } = formatOf(cursor.source.columns);
  const rows: WireValue[][] = [];
  let size = 0;
  try {
    for (let batch = await cursor.next(); batch; batch = await cursor.next()) {
      for (const row of batch.rows) {
        const values = encodeRow(encoders, row);
        size += wireSize(values);
        if (size > MAX_UNARY_RESULT_SIZE) throw resultTooLarge();
        rows.push(values);
      }
    }
  } catch (error) {
    cursor.close();
    answer.onLost?.();
    throw error;
  }
  return { metadata: metadataOf(answer), rows, stats: cursor.source.stats(rows.length), precommitToken };
}

function resultTooLarge(): StatusError {
  return new StatusError(
    'FAILED_PRECONDITION',
    `The result is larger than ${MAX_UNARY_RESULT_MIB} MiB. Use ExecuteStreamingSql or StreamingRead.`,
  );
}

/** Collects rows into the messages of one stream. */
class MessageBuilder {
  size = 0;
  startedMs = performance.now();
  isFirst = true;
  private values: WireValue[] = [];
  private rows: number;
  private lastKey: Key | undefined;

  constructor(private readonly answer: Answer) {
    this.rows = answer.cursor.from.rows;
  }

  add(values: readonly WireValue[], size: number): void {
    for (const value of values) this.values.push(value);
    this.size += size;
  }

  endRow(key: Key | undefined): void {
    this.rows++;
    this.lastKey = key;
  }

  /** A message that ends with a whole row. */
  takeRows(): PartialResultSet {
    const { cursor, subject } = this.answer;
    const position = { ...cursor.from, rows: this.rows, key: this.lastKey };
    return this.take({ resumeToken: cursor.source.resumable ? RESUME_TOKEN.seal(subject, position) : undefined });
  }

  takeLast(): PartialResultSet {
    return this.take({ stats: this.answer.cursor.source.stats(this.rows), last: true });
  }

  take(fields: Omit<PartialResultSet, 'values'>): PartialResultSet {
    const { answer, values, isFirst } = this;
    this.values = [];
    this.size = 0;
    this.startedMs = performance.now();
    this.isFirst = false;
    return isFirst
      ? { metadata: metadataOf(answer), precommitToken: answer.precommitToken, values, ...fields }
      : { values, ...fields };
  }
}

/** Reads on only as messages are taken. */
export async function* toPartialResultSets(answer: Answer): AsyncGenerator<PartialResultSet> {
  const { cursor } = answer;
  const { encoders } = formatOf(cursor.source.columns);
  const message = new MessageBuilder(answer);
  try {
    for (let batch = await cursor.next(); batch; batch = await cursor.next()) {
      let at = 0;
      for (const row of batch.rows) {
        const values = encodeRow(encoders, row);
        const size = wireSize(values);
        const isLarge = size > CHUNK_SIZE;
        if (isLarge) yield* addInChunks(message, values);
        else message.add(values, size);
        message.endRow(batch.keys?.[at++]);
        if (message.size >= MESSAGE_SIZE || isLarge) yield message.takeRows();
      }
      if (message.size > 0 && performance.now() - message.startedMs > LINGER_MS) yield message.takeRows();
    }
  } catch (error) {
    if (message.isFirst) answer.onLost?.();
    throw error;
  } finally {
    cursor.close();
  }
  yield message.takeLast();
}

function* addInChunks(message: MessageBuilder, values: readonly WireValue[]): Generator<PartialResultSet> {
  for (const value of values) {
    let continues = false;
    for (const chunk of chunksOf(value, CHUNK_SIZE)) {
      if (continues || message.size >= MESSAGE_SIZE) yield message.take({ chunkedValue: continues });
      message.add([chunk], wireSize(chunk));
      continues = true;
    }
  }
}
