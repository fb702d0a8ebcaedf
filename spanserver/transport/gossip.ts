/** Finds the other servers from a few addresses, and keeps track of which can be reached and how far away they are. */
import type { TimeInterval } from '../../timemaster/timestamp.js';
import type { ServerId } from '../paxos/configuration.js';
import { method } from '../runtime/rpc.js';
import { every, type Runtime, type Timer } from '../runtime/runtime.js';
import { hashKey } from '../storage/key-range.js';
import type { Link, ServerInfo } from './link.js';
import type { Peers } from './peers.js';

const PING_MS = 500;
const DEAD_AFTER_PINGS = 3;
/** A server that has been gone for an hour is not pinged any more. It is found again if it returns. */
const FORGOTTEN_AFTER_PINGS = 7200;
const ROUND_TRIP_SMOOTHING = 0.2;

/** What a server's clock shows as it answers a ping. */
export interface ClockStamp {
  readonly mode: string;
  readonly interval: TimeInterval | undefined;
  /** It has no interval, and holds the clock of the server that asked responsible. */
  readonly blamesYou: boolean | undefined;
}

/** Compares clocks on the pings that servers exchange anyway. */
export interface ClockCheck {
  interval(): TimeInterval | undefined;
  stampFor(peer: ServerId): ClockStamp;
  /** `before` is this server's own interval from when it sent the ping. */
  compare(peer: ServerId, before: TimeInterval | undefined, stamp: ClockStamp): void;
}

/** The pong brings it back. */
interface Sent {
  readonly atMs: number;
  readonly interval: TimeInterval | undefined;
}

export const PING = method<{ info: ServerInfo; sent: Sent; digest: number; shortOfRoom?: boolean }>('ping');
/** `others` is filled in when the two servers see different peers. */
const PONG = method<{ info: ServerInfo; sent: Sent; others: readonly ServerInfo[]; clock: ClockStamp | undefined }>(
  'pong',
);

export class Gossip {
  clockCheck: ClockCheck | undefined;
  /** The servers, this one included, whose disks were nearly full when they last said. */
  readonly shortOfRoom = new Set<ServerId>();
  private timer: Timer | undefined;
  private digest = 0;

  /** `seeds` gives addresses at which servers of this universe may be found. */
  constructor(
    private readonly runtime: Runtime,
    private readonly peers: Peers,
    private readonly seeds: () => readonly string[],
  ) {
    peers.handle(PING, ({ info, sent, digest, shortOfRoom = false }) => {
      this.meet(info);
      this.noteRoom(info.id, shortOfRoom);
      const others = digest === this.digest ? [] : peers.alive;
      peers.notify(info.id, PONG, { info: peers.info, sent, others, clock: this.clockCheck?.stampFor(info.id) });
    });
    peers.handle(PONG, ({ info, sent, others, clock }) => {
      if (clock) this.clockCheck?.compare(info.id, sent.interval, clock);
      for (const server of [info, ...others]) this.meet(server);
      const link = peers.links.get(info.id);
      if (link?.info.incarnation === info.incarnation) this.answered(link, runtime.monotonicMs() - sent.atMs);
    });
  }

  start(): void {
    this.timer = every(this.runtime, PING_MS, () => this.round());
    this.round();
  }

  stop(): void {
    this.timer?.cancel();
  }

  tellShortOfRoom(isShort: boolean): void {
    this.noteRoom(this.peers.self, isShort);
    for (const server of this.peers.links.keys()) this.ping(server);
  }

  private noteRoom(server: ServerId, isShort: boolean): void {
    if (isShort) this.shortOfRoom.add(server);
    else this.shortOfRoom.delete(server);
  }

  private round(): void {
    const { links, alive } = this.peers;
    this.digest = alive.reduce((digest, { id, incarnation }) => digest ^ hashKey(`${id} ${incarnation}`), 0);
    for (const [id, link] of links) {
      if (++link.silentPings > DEAD_AFTER_PINGS) link.close();
      if (link.silentPings > FORGOTTEN_AFTER_PINGS) this.forget(id);
      else this.ping(id);
    }
    // Whoever is at a seed's address now may be a later run, or another store, than the link expects.
    const reached = new Set(this.peers.alive.map(({ address }) => address));
    const unanswered = [...links.values()].map(({ info }) => info.address);
    for (const address of new Set([...this.seeds(), ...unanswered])) {
      if (!reached.has(address)) this.peers.greet(address, PING, this.pingRequest());
    }
  }

  private forget(server: ServerId): void {
    this.peers.links.delete(server);
    this.shortOfRoom.delete(server);
  }

  private meet(info: ServerInfo): void {
    if (this.peers.learn(info)) this.ping(info.id);
  }

  private answered(link: Link, roundTripMs: number): void {
    const smoothed = link.roundTripMs ?? roundTripMs;
    // A busy peer answers late, so the estimate falls at once and rises slowly.
    link.roundTripMs = Math.min(roundTripMs, smoothed + (roundTripMs - smoothed) * ROUND_TRIP_SMOOTHING);
    link.alive = true;
    link.silentPings = 0;
  }

  private ping(server: ServerId): void {
    this.peers.notify(server, PING, this.pingRequest());
  }

  private pingRequest() {
    const sent = { atMs: this.runtime.monotonicMs(), interval: this.clockCheck?.interval() };
    const { info } = this.peers;
    return { info, sent, digest: this.digest, shortOfRoom: this.shortOfRoom.has(info.id) };
  }
}
