import { type Address, formatAddress } from '../address.js';
import type { Link, TimeHost } from '../host.js';
import { type Instant, instantBefore } from '../measurement.js';
import type { NoBound } from '../truetime.js';
import type { Reading, ReadingListener, TimeSource } from './source.js';

export interface RoundTrip {
  readonly began: Instant;
  readonly endedRawMicros: number;
}

export interface Query {
  readonly datagram: Buffer;
  /** Undefined for a datagram that is not the answer to this query. */
  interpret(reply: Buffer, roundTrip: RoundTrip): Reading | NoBound | undefined;
}

/** One request-and-reply time protocol. */
export interface Dialect {
  readonly kind: 'ntp' | 'chrony' | 'timemaster';
  query(): Query;
}

/** Late answers to this many queries still count, so a round trip may be longer than the poll period. */
const MAX_OPEN_QUERIES = 4;

/** A source that is asked over UDP. */
export class DatagramSource implements TimeSource {
  readonly name: string;
  readonly isMaster: boolean;
  private link: Link | undefined;
  private isOpen = false;
  private unansweredPolls = 0;
  private queries: { readonly query: Query; readonly began: Instant }[] = [];
  private listener: ReadingListener | undefined;

  constructor(
    private readonly host: TimeHost,
    private readonly address: Address,
    private readonly dialect: Dialect,
    readonly pollMs: number,
  ) {
    this.name = `${dialect.kind}:${formatAddress(address)}`;
    this.isMaster = dialect.kind === 'timemaster';
  }

  poll(listener: ReadingListener): void {
    this.listener = listener;
    // A new link looks the name up again, and a load balancer may send it to another server.
    if (this.unansweredPolls >= MAX_OPEN_QUERIES) this.fail('it does not answer');
    this.unansweredPolls++;
    if (this.isOpen) this.ask();
    this.link ??= this.host.openDatagrams(this.address, {
      opened: () => {
        this.isOpen = true;
        this.ask();
      },
      received: (reply) => this.receive(reply),
      failed: (reason) => this.fail(reason),
    });
  }

  close(): void {
    this.link?.close();
    this.link = undefined;
    this.isOpen = false;
    this.unansweredPolls = 0;
    this.queries = [];
  }

  private ask(): void {
    const query = this.dialect.query();
    this.queries.push({ query, began: instantBefore(this.host.clocks) });
    this.link?.send(query.datagram);
  }

  private receive(reply: Buffer): void {
    const endedRawMicros = this.host.clocks.rawMicros();
    for (const [index, { query, began }] of this.queries.entries()) {
      const reading = query.interpret(reply, { began, endedRawMicros });
      if (!reading) continue;
      this.queries = this.queries.slice(index + 1);
      this.unansweredPolls = this.queries.length;
      this.listener?.(reading);
      return;
    }
  }

  private fail(reason: string): void {
    this.close();
    this.listener?.({ reason });
  }
}
