/** Aggregates that keep their input. */
import { contentSize } from '../../../schema/values/size.js';
import { arrayOf, type SqlType, type Value } from '../../../schema/values/types.js';
import { wireDecoderFor, wireEncoderFor } from '../../../schema/values/wire.js';
import { checkArrayLength, checkValueSize } from '../limits.js';
import {
  type AggregateOverload,
  array,
  bytes,
  type FunctionTable,
  generic,
  type List,
  optional,
  type Slot,
  string,
} from '../signature.js';
import { aggregate, type Fold } from './fold.js';

/** `items` is null until a row has been added. */
interface Collection {
  items: Value[] | null;
  bytes: number;
}

interface Collector<Input> {
  readonly itemType: SqlType;
  readonly itemsOf: (input: Input, values: readonly Value[]) => List;
  readonly finish: (items: List) => Value;
  /** Throws when the collection has grown too large. */
  readonly check: (length: number, bytes: number) => void;
}

function collecting<Input>({ itemType, itemsOf, finish, check }: Collector<Input>): Fold<Input, Collection> {
  const append = (state: Collection, added: List | null): Collection => {
    if (added === null) return state;
    state.items ??= [];
    state.bytes += contentSize(added);
    check(state.items.length + added.length, state.bytes);
    for (const item of added) state.items.push(item);
    return state;
  };
  const [encode, decode] = [wireEncoderFor(arrayOf(itemType)), wireDecoderFor(arrayOf(itemType))];
  return {
    empty: () => ({ items: null, bytes: 0 }),
    add: (state, input, values) => append(state, itemsOf(input, values)),
    merge: (state, later) => append(state, later.items),
    finish: ({ items }) => (items === null ? null : finish(items)),
    pack: ({ items }) => encode(items),
    unpack: (partial) => ({ items: decode(partial) as Value[] | null, bytes: 0 }),
  };
}

function arrayCollector<Input>(name: string, itemType: SqlType, itemsOf: (input: Input) => List) {
  const check = (length: number, size: number): void => {
    checkArrayLength(name, length);
    checkValueSize(name, size);
  };
  return collecting({ itemType, itemsOf, finish: (items) => items, check });
}

/** Each row adds the delimiter and then its value, and the first delimiter is dropped at the end. */
function stringAggregate<T extends string | Uint8Array>(slot: Slot<T>, comma: T, join: (items: T[]) => T) {
  return aggregate([slot, optional(slot)], slot, ({ argumentTypes }) =>
    collecting<T>({
      itemType: argumentTypes[0] as SqlType,
      itemsOf: (input, [, delimiter = comma]) => [delimiter, input],
      finish: (items) => (items.includes(null) ? null : join(items.slice(1) as T[])),
      check: (length, size) => checkValueSize('STRING_AGG', Math.max(size, length / 2)),
    }),
  );
}

const element = generic((type) => type.kind !== 'ARRAY');
const collects = (overload: AggregateOverload): AggregateOverload => ({ ...overload, collects: true });

export const COLLECTING_AGGREGATES: FunctionTable<AggregateOverload> = {
  ARRAY_AGG: [
    aggregate([element], array(element), ({ genericType }) => ({
      ...arrayCollector('ARRAY_AGG', genericType, (input: Value) => [input]),
      takesNulls: true,
    })),
  ].map(collects),
  ARRAY_CONCAT_AGG: [
    aggregate([array(element)], array(element), ({ genericType }) =>
      arrayCollector('ARRAY_CONCAT_AGG', genericType, (elements: List) => elements),
    ),
  ].map(collects),
  STRING_AGG: [
    stringAggregate(string, ',', (items) => items.join('')),
    stringAggregate(bytes, Buffer.from(','), (items) => Buffer.concat(items)),
  ].map(collects),
};
