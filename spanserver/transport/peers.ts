/**
 * Calls and notifications between servers. Whatever a server has for another in one turn of its event loop goes in one
 * frame. A frame from another universe, or for another store or an earlier run of this one, is dropped.
 */
import type { ServerId } from '../paxos/configuration.js';
import { Cancellation } from '../runtime/cancellation.js';
import { InvariantError } from '../runtime/invariant.js';
import type { Handler, Method, Rpc } from '../runtime/rpc.js';
import type { Runtime } from '../runtime/runtime.js';
import { StatusError } from '../runtime/status.js';
import { decodeFrame, encodeFrame, isNotification, PEER_FORMAT, type PeerMessage, type Process } from './frames.js';
import { Link, type ServerInfo } from './link.js';
import { MAX_FRAME_BYTES, type Network } from './network.js';

export class Peers implements Rpc {
  readonly self: ServerId;
  readonly links = new Map<ServerId, Link>();
  private readonly process: Process;
  private readonly handlers = new Map<string, Handler<never, unknown>>();
  private readonly unflushed = new Set<Link>();
  private nextCallId = 1;

  constructor(
    private readonly runtime: Runtime,
    private readonly network: Network,
    readonly universe: string,
    readonly info: ServerInfo,
  ) {
    this.self = info.id;
    this.process = [info.id, info.incarnation];
  }

  /** Call it once every handler is in place. */
  listen(): void {
    this.network.listen({
      onFrame: (bytes) => this.receive(bytes),
      onBroken: (address) => {
        for (const link of this.links.values()) if (link.info.address === address) link.close();
      },
    });
  }

  /** This server and all that it can reach. */
  get alive(): ServerInfo[] {
    return [this.info, ...[...this.links.values()].filter((link) => link.alive).map((link) => link.info)];
  }

  isAlive(server: ServerId): boolean {
    return server === this.self || this.links.get(server)?.alive === true;
  }

  /** Returns the link, if `info` was news. */
  learn(info: ServerInfo): Link | undefined {
    const known = this.links.get(info.id);
    if (info.id === this.self || (known && known.info.incarnation >= info.incarnation)) return undefined;
    known?.close();
    const link = new Link(info);
    this.links.set(info.id, link);
    return link;
  }

  handle<Q, R>(method: Method<Q, R>, handler: Handler<Q, R>): void {
    this.handlers.set(method.name, handler);
  }

  call<Q, R>(server: ServerId, method: Method<Q, R>, request: Q, cancellation?: Cancellation): Promise<R> {
    if (cancellation?.error) return Promise.reject(cancellation.error);
    if (server === this.self) {
      const served = this.serve(server, method.name, request, cancellation ?? new Cancellation()) as Promise<R>;
      return cancellation ? cancellation.race(served) : served;
    }
    const link = this.links.get(server);
    if (!link?.alive) {
      return Promise.reject(
        new StatusError('UNAVAILABLE', `Server ${server} is out of reach.`, { kind: 'wrong-replica' }),
      );
    }
    return this.callOver(link, method.name, request, cancellation) as Promise<R>;
  }

  notify<Q>(server: ServerId, method: Method<Q, void>, request: Q): void {
    const link = this.links.get(server);
    if (link) this.post(link, ['notify', method.name, request]);
  }

  /** Notifies whichever server of this universe is at `address`. */
  greet<Q>(address: string, method: Method<Q, void>, request: Q): void {
    const messages = [['notify', method.name, request] as const];
    this.network.send(address, encodeFrame([PEER_FORMAT, this.universe, this.process, null, 0, 0, messages]));
  }

  private callOver(
    link: Link,
    name: string,
    request: unknown,
    cancellation: Cancellation | undefined,
  ): Promise<unknown> {
    const id = this.nextCallId++;
    const answered = new Promise((resolve, reject) => link.calling.set(id, { resolve, reject }));
    this.post(link, ['call', id, name, request]);
    if (!cancellation) return answered;
    const stopListening = cancellation.onCancel((reason) => {
      this.takeCall(link, id)?.reject(reason);
      this.post(link, ['cancel', id]);
    });
    return answered.finally(stopListening);
  }

  private takeCall(link: Link, id: number) {
    const call = link.calling.get(id);
    link.calling.delete(id);
    return call;
  }

  private async serve(from: ServerId, name: string, request: unknown, cancellation: Cancellation): Promise<unknown> {
    const handler = this.handlers.get(name);
    if (!handler) throw new StatusError('UNIMPLEMENTED', `Server ${this.info.name} does not serve ${name}.`);
    try {
      return await handler(request as never, { from, cancellation });
    } catch (error) {
      if (error instanceof StatusError) throw error;
      if (error instanceof InvariantError) this.runtime.crash(error);
      this.runtime.log.error({ err: error, method: name }, 'a request from a server failed');
      throw new StatusError('INTERNAL', `Server ${this.info.name} failed on ${name}: ${String(error)}`);
    }
  }

  private post(link: Link, message: PeerMessage): void {
    link.outbox.push(message);
    if (this.unflushed.size === 0) this.runtime.soon(this.flush);
    this.unflushed.add(link);
  }

  /** Sends now what would leave at the end of this turn. */
  readonly flush = (): void => {
    const links = [...this.unflushed];
    this.unflushed.clear();
    for (const link of links) this.transmit(link, link.outbox.splice(0));
  };

  private transmit(link: Link, messages: readonly PeerMessage[]): void {
    const { id, incarnation, address } = link.info;
    const sequence = link.sent + Number(!messages.every(isNotification));
    const frame = encodeFrame([
      PEER_FORMAT,
      this.universe,
      this.process,
      [id, incarnation],
      sequence,
      link.lossesHere,
      messages,
    ]);
    if (frame.length > MAX_FRAME_BYTES && messages.length > 1) {
      for (const message of messages) this.transmit(link, [message]);
      return;
    }
    link.sent = sequence;
    this.network.send(address, frame);
  }

  private receive(bytes: Uint8Array): void {
    const frame = decodeFrame(bytes);
    if (!frame) return;
    const [, universe, [from, incarnation], to, sequence, losses, messages] = frame;
    if (universe !== this.universe || from === this.self) return;
    if (to && (to[0] !== this.self || to[1] !== this.info.incarnation)) return;
    const link = this.links.get(from);
    const current = to && link?.info.incarnation === incarnation ? link : undefined;
    const fresh = current?.admit(sequence, losses, !messages.every(isNotification));
    for (const message of messages) {
      if (message[0] === 'notify') this.handlers.get(message[1])?.(message[2] as never, { from, cancellation: NEVER });
      else if (current && fresh) this.converse(current, message);
    }
  }

  private converse(link: Link, message: Exclude<PeerMessage, { 0: 'notify' }>): void {
    const id = message[1];
    switch (message[0]) {
      case 'call':
        return this.answer(link, id, message[2], message[3]);
      case 'reply':
        return this.takeCall(link, id)?.resolve(message[2]);
      case 'fail':
        return this.takeCall(link, id)?.reject(new StatusError(message[2], message[3], message[4]));
      case 'cancel':
        return link.serving.get(id)?.cancel(new StatusError('CANCELLED', 'The caller gave up.'));
    }
  }

  private answer(link: Link, id: number, name: string, request: unknown): void {
    const cancellation = new Cancellation();
    link.serving.set(id, cancellation);
    const finish = (message: PeerMessage): void => {
      link.serving.delete(id);
      this.post(link, message);
    };
    this.serve(link.info.id, name, request, cancellation).then(
      (response) => finish(['reply', id, response]),
      ({ code, message, detail }: StatusError) => finish(['fail', id, code, message, detail]),
    );
  }
}

const NEVER = new Cancellation();
