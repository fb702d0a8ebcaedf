import type { ServerId } from '../paxos/configuration.js';
import type { Cancellation } from '../runtime/cancellation.js';
import { ChurningMap } from '../runtime/churning.js';
import { StatusError } from '../runtime/status.js';
import type { PeerMessage } from './frames.js';

/** What a server tells the others about itself. */
export interface ServerInfo {
  readonly id: ServerId;
  readonly incarnation: number;
  /** The placement driver holds no data and serves no clients. */
  readonly kind: 'spanserver' | 'placement';
  readonly name: string;
  readonly zone: string;
  /** Where other servers reach it. */
  readonly address: string;
  readonly pid?: number | undefined;
  /** Its own client addresses, as `host:port`. */
  readonly grpc?: string | undefined;
  readonly http?: string | undefined;
}

interface PendingCall {
  resolve(response: unknown): void;
  reject(error: StatusError): void;
}

/** The conversation with one run of one other server. Any loss in it fails every call that is waiting. */
export class Link {
  /** It has answered a ping lately, so both directions work. */
  alive = false;
  roundTripMs: number | undefined;
  silentPings = 0;
  outbox: PeerMessage[] = [];
  sent = 0;
  lossesHere = 0;
  readonly calling = new ChurningMap<number, PendingCall>();
  readonly serving = new ChurningMap<number, Cancellation>();
  private received = 0;
  private lossesThere = 0;

  constructor(readonly info: ServerInfo) {}

  /** Notes a frame's counters. Returns whether its calls and replies are new, rather than a copy or too late. */
  admit(sequence: number, losses: number, numbered: boolean): boolean {
    const gap = sequence > this.received + Number(numbered);
    const fresh = sequence > this.received;
    if (gap) this.lossesHere++;
    if (gap || losses > this.lossesThere) this.failCalls();
    this.received = Math.max(this.received, sequence);
    this.lossesThere = Math.max(this.lossesThere, losses);
    return fresh;
  }

  /** The other server is gone, or out of reach. */
  close(): void {
    this.alive = false;
    this.failCalls();
    const gone = new StatusError('UNAVAILABLE', 'The caller is out of reach.', { kind: 'no-answer' });
    for (const cancellation of this.serving.values()) cancellation.cancel(gone);
  }

  private failCalls(): void {
    for (const [id, { reject }] of this.calling) {
      this.calling.delete(id);
      this.outbox.push(['cancel', id]);
      reject(new StatusError('UNAVAILABLE', `Server ${this.info.name} did not answer.`, { kind: 'no-answer' }));
    }
  }
}
