import type { Address } from './address.js';
import type { Clocks } from './system-clocks.js';

export interface Closable {
  close(): void;
}

export interface Link extends Closable {
  send(bytes: Buffer): void;
}

export interface LinkEvents {
  /** Nothing may be sent before this. */
  opened(): void;
  received(bytes: Buffer): void;
  /** The link is of no more use. */
  failed(reason: string): void;
}

/** All that the time protocols take from the machine. A simulation supplies its own. No callback runs synchronously. */
export interface TimeHost {
  readonly clocks: Clocks;
  every(periodMs: number, callback: () => void): Closable;
  /** Unpredictable, so that an answer cannot be prepared before its question. */
  randomBytes(count: number): Buffer;
  openDatagrams(address: Address, events: LinkEvents): Link;
  openStream(address: Address, events: LinkEvents): Link;
}
