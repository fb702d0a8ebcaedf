/**
 * What the supervisor and a child of any kind say to each other. A child first takes its store and its ports, because
 * the timescale can only be fixed once every store has been read. It publishes itself on the universe's ports last,
 * so that whoever waits for those to open finds the universe ready.
 */
import type { LogSettings } from '../../spanserver/process/logging.js';
import type { TimeSettings } from '../../spanserver/time/modes.js';
import type { Timestamp } from '../../timemaster/timestamp.js';

/** The environment variable that holds a child's `Launch`, as JSON. */
export const LAUNCH_VARIABLE = 'TRUESPAN_DEV_LAUNCH';

export interface Launch<Settings> {
  readonly name: string;
  readonly supervisorPid: number;
  readonly log: LogSettings;
  readonly settings: Settings;
}

export interface Opened {
  /** Where the other members of the universe reach it. */
  readonly peerAddress: string;
  /** No timestamp or lease in its store is later. */
  readonly timeFloor: Timestamp;
  /** Its own client ports, if it has any. */
  readonly grpcPort?: number;
  readonly httpPort?: number;
}

export interface StartOrder {
  readonly time: TimeSettings;
  readonly seeds: readonly string[];
}

export type ToChild =
  ({ readonly kind: 'start' } & StartOrder) | { readonly kind: 'publish' } | { readonly kind: 'stop' };

export type FromChild =
  | ({ readonly kind: 'opened' } & Opened)
  | { readonly kind: 'started' }
  | { readonly kind: 'published' }
  | { readonly kind: 'failed'; readonly message: string };
