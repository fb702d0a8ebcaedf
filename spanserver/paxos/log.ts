import { invariant, present } from '../runtime/invariant.js';
import type { Configuration } from './configuration.js';

/** Each is promised to one candidate at most, so each has one leader at most. */
export type Ballot = number;

export interface Position {
  readonly index: number;
  readonly ballot: Ballot;
}

/** With neither a command nor a configuration, it is the entry by which a leader opens its ballot. */
export interface Entry {
  readonly ballot: Ballot;
  readonly command?: Uint8Array | undefined;
  /** In force from the moment that it is in a log, chosen or not. */
  readonly configuration?: Configuration | undefined;
}

/** What stands for the entries that are no longer kept. */
export interface LogBase extends Position {
  readonly configuration: Configuration;
}

/** Roughly what an entry costs in memory besides its command. */
const ENTRY_OVERHEAD_BYTES = 200;

export function isAhead(a: Position, b: Position): boolean {
  return a.ballot === b.ballot ? a.index > b.index : a.ballot > b.ballot;
}

/** The kept part of a log. Two logs that share a position are the same up to it. */
export class Log {
  private entries: Entry[] = [];
  /** Running totals, one for each entry. */
  private bytesThrough: number[] = [];
  private bytesAtBase = 0;
  private changes: { readonly index: number; readonly configuration: Configuration }[] = [];

  constructor(
    public base: LogBase,
    entries: readonly Entry[] = [],
  ) {
    for (const entry of entries) this.append(entry);
  }

  get lastIndex(): number {
    return this.base.index + this.entries.length;
  }

  get last(): Position {
    return this.positionAt(this.lastIndex);
  }

  get configuration(): Configuration {
    return this.configurationAt(this.lastIndex);
  }

  get lastChangeIndex(): number {
    return this.changes.at(-1)?.index ?? 0;
  }

  configurationAt(index: number): Configuration {
    return (this.changes.findLast((change) => change.index <= index) ?? this.base).configuration;
  }

  entryAt(index: number): Entry {
    return present(this.entries[index - this.base.index - 1], 'log entry');
  }

  positionAt(index: number): Position {
    return { index, ballot: index === this.base.index ? this.base.ballot : this.entryAt(index).ballot };
  }

  baseAt(index: number): LogBase {
    return { ...this.positionAt(index), configuration: this.configurationAt(index) };
  }

  /** Positions before the base were chosen, so every leader's log agrees with them. */
  holds({ index, ballot }: Position): boolean {
    return index <= this.base.index || (index <= this.lastIndex && this.entryAt(index).ballot === ballot);
  }

  /** The size of the kept entries after `after`, up to and including `through`. */
  bytesBetween(after: number, through: number): number {
    return this.totalAt(through) - this.totalAt(after);
  }

  /** Entries from `first` to at most `last`: as many as fit `maxBytes`, but one at least. */
  slice(first: number, last: number, maxBytes: number): Entry[] {
    let end = Math.min(first, last);
    while (end < last && this.bytesBetween(first - 1, end + 1) <= maxBytes) end++;
    return this.entries.slice(first - this.base.index - 1, end - this.base.index);
  }

  append(entry: Entry): void {
    this.bytesThrough.push(this.totalAt(this.lastIndex) + ENTRY_OVERHEAD_BYTES + (entry.command?.length ?? 0));
    this.entries.push(entry);
    if (entry.configuration) this.changes.push({ index: this.lastIndex, configuration: entry.configuration });
  }

  dropFrom(index: number): void {
    invariant(index > this.base.index, 'only kept entries are replaced');
    this.entries.length = index - this.base.index - 1;
    this.bytesThrough.length = this.entries.length;
    this.changes = this.changes.filter((change) => change.index < index);
  }

  dropThrough(index: number): void {
    const count = index - this.base.index;
    this.bytesAtBase = this.totalAt(index);
    this.base = this.baseAt(index);
    this.entries = this.entries.slice(count);
    this.bytesThrough = this.bytesThrough.slice(count);
    this.changes = this.changes.filter((change) => change.index > index);
  }

  private totalAt(index: number): number {
    return index <= this.base.index ? this.bytesAtBase : (this.bytesThrough[index - this.base.index - 1] as number);
  }
}
