/**
 * Paxos messages between two servers, for all their groups at once. Heartbeats and their answers are nearly all of
 * them, so those travel as bare fields in one flat list, which costs a fraction of a record each.
 */
import type { GroupId, ReplicaId, ServerId } from '../../paxos/configuration.js';
import type { Message } from '../../paxos/messages.js';
import { method, type Rpc } from '../../runtime/rpc.js';
import type { SafeTimePromise } from '../protocol.js';

export interface Envelope {
  readonly group: GroupId;
  readonly from: ReplicaId;
  readonly to: ReplicaId;
  readonly message: Message;
  readonly promise?: SafeTimePromise | undefined;
}

const PAXOS = method<unknown[]>('paxos');

const OTHER = 0;
const ACCEPT = 1;
const ACCEPTED = 2;
/** Keeps a frame well below its limit when many groups catch up at once. */
const MAX_BUNDLE_BYTES = 8 * 1024 * 1024;

export class Mail {
  private readonly outbox = new Map<ServerId, unknown[]>();
  private bytes = 0;

  constructor(private readonly rpc: Rpc) {}

  listen(deliver: (server: ServerId, envelope: Envelope) => void): void {
    this.rpc.handle(PAXOS, (fields, { from }) => unpack(fields, (envelope) => deliver(from, envelope)));
  }

  /** It leaves with the next `flush`. */
  post(server: ServerId, envelope: Envelope): void {
    let fields = this.outbox.get(server);
    if (!fields) {
      fields = [];
      this.outbox.set(server, fields);
    }
    pack(fields, envelope);
    if ('entries' in envelope.message)
      for (const { command } of envelope.message.entries) this.bytes += command?.length ?? 0;
    if (this.bytes > MAX_BUNDLE_BYTES) this.flush();
  }

  flush(): void {
    for (const [server, fields] of this.outbox) this.rpc.notify(server, PAXOS, fields);
    this.outbox.clear();
    this.bytes = 0;
  }
}

function pack(fields: unknown[], { group, from, to, message, promise }: Envelope): void {
  fields.push(group, from, to);
  if (message.kind === 'accept') {
    const { ballot, previous, entries, chosen, leaseUntil, obsolete } = message;
    fields.push(ACCEPT, ballot, previous.index, previous.ballot, entries, chosen, leaseUntil, obsolete);
    fields.push(promise?.timestamp ?? 0, promise?.index ?? 0);
  } else if (message.kind === 'accepted') {
    fields.push(ACCEPTED, message.ballot, message.index, message.durablyApplied, message.leaseVote);
  } else fields.push(OTHER, message);
}

/** Properties are written in the order that `pack` gives the fields. */
function unpack(fields: readonly unknown[], deliver: (envelope: Envelope) => void): void {
  let at = 0;
  const next = <T>(): T => fields[at++] as T;
  while (at < fields.length) {
    const group: GroupId = next();
    const from: ReplicaId = next();
    const to: ReplicaId = next();
    const form: number = next();
    let message: Message;
    let promise: SafeTimePromise | undefined;
    if (form === ACCEPT) {
      message = {
        kind: 'accept',
        ballot: next(),
        previous: { index: next(), ballot: next() },
        entries: next(),
        chosen: next(),
        leaseUntil: next(),
        obsolete: next(),
      };
      promise = { timestamp: next(), index: next() };
    } else if (form === ACCEPTED) {
      message = { kind: 'accepted', ballot: next(), index: next(), durablyApplied: next(), leaseVote: next() };
    } else message = next();
    deliver({ group, from, to, message, promise });
  }
}
