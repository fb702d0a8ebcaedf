import { present } from '../../runtime/invariant.js';
import { encodeKey } from '../../schema/rows/keys.js';
import { RowDecoder, rowShape } from '../../schema/rows/row-decoder.js';
import type { Value } from '../../schema/values/types.js';
import type { Key } from '../../storage/key-range.js';
import { columnsOf, type Fetch } from '../plan/plan.js';
import type { Row } from './context.js';
import type { Operator } from './execution.js';
import { layoutOf } from './expressions.js';
import { compilePlan } from './operators.js';
import { readOptions } from './scan.js';
import { BATCH_ROWS } from './streams.js';

/** After the first, a get asks for as many rows as should add up to `BYTES_PER_GET`. */
const KEYS_IN_FIRST_GET = 64;
const BYTES_PER_GET = 4 * 1024 * 1024;

/** Completes the entries of an index from their table, and keeps their order. */
export function compileFetch({ input, table, key, columns, lock }: Fetch): Operator {
  const source = compilePlan(input);
  const layout = layoutOf(columnsOf(input));
  const positions = key.map(({ id }) => present(layout.get(id), 'key column in an index'));
  const keyCellsOf = (entry: Row): Row => positions.map((position) => entry[position] as Value);
  const wanted = columns.map(({ column }) => column);
  const decoder = new RowDecoder(rowShape(table, wanted));

  return async function* (frame) {
    const { context } = frame;
    const options = readOptions(context, lock, false);
    let keysPerGet = KEYS_IN_FIRST_GET;
    for await (const batch of source(frame)) {
      for (let next = 0; next < batch.length; ) {
        const entries = batch.slice(next, next + keysPerGet);
        const keys = entries.map((entry) => encodeKey(table, keyCellsOf(entry)));
        const values = await context.reader.get(keys, options);
        const rows = values.flatMap((value, i) =>
          value ? [[...(entries[i] as Row), ...decoder.decode(keys[i] as Key, value)]] : [],
        );
        const bytes = values.reduce((sum, value) => sum + (value?.length ?? 0), 1);
        keysPerGet = Math.min(BATCH_ROWS, Math.ceil((keys.length * BYTES_PER_GET) / bytes));
        next += keys.length;
        if (rows.length > 0) yield rows;
      }
    }
  };
}
