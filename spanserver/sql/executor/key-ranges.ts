/**
 * Turns a seek's values into key ranges. A condition becomes a union of boxes, each of which gives an interval to
 * some key columns. Whatever is hard to follow is widened, since the scan's filter has the last word.
 */
import type { Relation } from '../../schema/objects.js';
import { type KeyBound, rangeBetween, rangeWithPrefix } from '../../schema/rows/keys.js';
import { type Comparator, comparatorFor } from '../../schema/values/compare.js';
import type { Value } from '../../schema/values/types.js';
import { type KeyRange, normalizeRanges } from '../../storage/key-range.js';
import type { KeyCondition } from '../plan/plan.js';
import { likePrefix, prefixSuccessor } from './prefixes.js';

/** Beyond this many keys, one range from the least to the greatest is read instead. */
const MAX_BOXES = 20_000;

interface Bound {
  readonly value: Value;
  readonly closed: boolean;
}

/** In the order of values, where NULL is least. */
interface Interval {
  readonly low: Bound;
  readonly high: Bound | undefined;
}

/** By key position. A column without an interval can have any value. */
type Box = readonly (Interval | undefined)[];

/** Undefined stands for a value that could not be computed. */
type SeekValues = readonly (Value | undefined)[];

const EVERYTHING: readonly Box[] = [[]];
const ABOVE_NULL: Bound = { value: null, closed: false };

function pointAt(value: Value): Interval {
  const bound = { value, closed: true };
  return { low: bound, high: bound };
}

function boxWith(position: number, interval: Interval): Box {
  const box: Interval[] = [];
  box[position] = interval;
  return box;
}

export class KeyRangeFinder {
  private readonly comparators: readonly Comparator[];

  constructor(
    private readonly relation: Relation,
    private readonly condition: KeyCondition,
  ) {
    this.comparators = relation.keyColumns.map(({ column }) => comparatorFor(column.type));
  }

  /** Sorted and disjoint. */
  find(values: SeekValues): KeyRange[] {
    const ranges = this.boxesOf(this.condition, values).map((box) => this.rangeOf(box));
    return normalizeRanges(ranges);
  }

  private boxesOf(condition: KeyCondition, values: SeekValues): readonly Box[] {
    if ('conditions' in condition) {
      const parts = condition.conditions.map((part) => this.boxesOf(part, values));
      if (condition.kind === 'all') return parts.reduce((a, b) => this.intersectAll(a, b), EVERYTHING);
      return parts.reduce((count, part) => count + part.length, 0) > 2 * MAX_BOXES ? EVERYTHING : parts.flat();
    }
    const value = values[condition.value];
    if (value === undefined) return EVERYTHING;
    if (value === null) return condition.kind === 'not-distinct' ? [boxWith(condition.position, pointAt(null))] : [];
    switch (condition.kind) {
      case 'guard':
        return value ? EVERYTHING : [];
      case 'in':
        return this.boxesAt(value as Value[], [condition.position], (element) => element);
      case 'tuple-in':
        return this.boxesAt(
          value as Value[],
          condition.positions,
          (tuple, field) => (tuple as Value[] | null)?.[field] ?? null,
        );
      default:
        return [boxWith(condition.position, intervalOf(condition.kind, value))];
    }
  }

  private boxesAt(
    elements: readonly Value[],
    positions: readonly number[],
    partOf: (element: Value, field: number) => Value,
  ): readonly Box[] {
    if (elements.length > MAX_BOXES) {
      const field = positions.indexOf(0);
      return field < 0 ? EVERYTHING : [[this.hullOf(elements.map((element) => partOf(element, field)))]];
    }
    const boxes: Box[] = [];
    for (const element of elements) {
      const box: Interval[] = [];
      const parts = positions.map((_, field) => partOf(element, field));
      for (const [field, position] of positions.entries())
        if (position >= 0) box[position] = pointAt(parts[field] as Value);
      if (!parts.includes(null)) boxes.push(box);
    }
    return boxes;
  }

  private hullOf(firstColumnValues: readonly Value[]): Interval {
    const compare = this.comparators[0] as Comparator;
    const low = firstColumnValues.reduce((least, value) => (compare(value, least) < 0 ? value : least));
    const high = firstColumnValues.reduce((greatest, value) => (compare(value, greatest) > 0 ? value : greatest));
    return { low: { value: low, closed: true }, high: { value: high, closed: true } };
  }

  private intersectAll(a: readonly Box[], b: readonly Box[]): readonly Box[] {
    if (a === EVERYTHING || b === EVERYTHING) return a === EVERYTHING ? b : a;
    if (a.length * b.length > MAX_BOXES) return a[0]?.[0] || !b[0]?.[0] ? a : b;
    return a.flatMap((first) => b.map((second) => this.intersect(first, second)).filter((box) => box !== undefined));
  }

  private intersect(a: Box, b: Box): Box | undefined {
    const box: (Interval | undefined)[] = [];
    for (const [position, compare] of this.comparators.entries()) {
      const [first, second] = [a[position], b[position]];
      if (!first || !second) box.push(first ?? second);
      else {
        const low = tighter(first.low, second.low, compare);
        const high =
          first.high && second.high
            ? tighter(first.high, second.high, (x, y) => compare(y, x))
            : (first.high ?? second.high);
        const order = high ? compare(low.value, high.value) : -1;
        if (order > 0 || (order === 0 && !(low.closed && high?.closed))) return undefined;
        box.push(order === 0 ? pointAt(low.value) : { low, high });
      }
    }
    return box;
  }

  /** A range can follow a box through the leading columns that have one value, and one column further. */
  private rangeOf(box: Box): KeyRange {
    const prefix: Value[] = [];
    let interval = box[0];
    for (; interval && interval.low === interval.high; interval = box[prefix.length]) prefix.push(interval.low.value);
    if (!interval) return rangeWithPrefix(this.relation, prefix);
    const [low, high] = [interval.low, interval.high].map(
      (bound): KeyBound =>
        bound ? { values: [...prefix, bound.value], closed: bound.closed } : { values: prefix, closed: true },
    ) as [KeyBound, KeyBound];
    const { descending } = this.relation.keyColumns[prefix.length] ?? {};
    return rangeBetween(this.relation, descending ? { start: high, end: low } : { start: low, end: high });
  }
}

/** The greater bound by `compare`, or of two at one value the open one. */
function tighter(a: Bound, b: Bound, compare: Comparator): Bound {
  const order = compare(a.value, b.value);
  return order > 0 || (order === 0 && !a.closed) ? a : b;
}

function intervalOf(kind: Exclude<Extract<KeyCondition, { position: number }>['kind'], 'in'>, value: Value): Interval {
  switch (kind) {
    case '=':
    case 'not-distinct':
      return pointAt(value);
    case '<':
    case '<=':
      return { low: ABOVE_NULL, high: { value, closed: kind === '<=' } };
    case '>':
    case '>=':
      return { low: { value, closed: kind === '>=' }, high: undefined };
    case 'like':
      return intervalOf('starts-with', likePrefix(value as string | Uint8Array));
    case 'starts-with': {
      const successor = prefixSuccessor(value as string | Uint8Array);
      return {
        low: { value, closed: true },
        high: successor === undefined ? undefined : { value: successor, closed: false },
      };
    }
  }
}
