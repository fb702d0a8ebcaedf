/** Counts the messages between servers by what they are for. One that it cannot place is charged to transactions. */
import { pack } from 'msgpackr';
import { ROOT_GROUP } from '../../spanserver/tablet/commands.js';
import { DIGEST, REPORT } from '../../spanserver/tablet/protocol.js';
import { type Envelope, Mail } from '../../spanserver/tablet/replication/mail.js';
import { decodeFrame, type PeerMessage } from '../../spanserver/transport/frames.js';
import type { SimulatedUniverse } from './universe.js';

const NO_COUNTS = {
  transactions: 0,
  /** A server asks others where a group is. */
  searches: 0,
  gossip: 0,
  heartbeats: 0,
  /** The replicas of each group, the root included, compare their rows. */
  checksums: 0,
  /** Everything else that the placement driver sends or is sent. */
  reports: 0,
  /** The root group's own Paxos messages, but for heartbeats. */
  rootReplication: 0,
  rootRequestsFromServers: 0,
  rootRequestsFromDriver: 0,
  rootBytesToDriver: 0,
};

type Counts = typeof NO_COUNTS;

const BACKGROUND_CALLS = new Map<string, keyof Counts>([
  [REPORT.name, 'searches'],
  [DIGEST.name, 'checksums'],
]);

export class MessageMeter {
  private counts = { ...NO_COUNTS };
  /** By caller and id, until they are answered. */
  private readonly calls = new Map<string, { purpose: keyof Counts; toRoot: boolean }>();
  private readonly acknowledged = new Map<string, number>();
  private readonly unbundlers = new Map();

  constructor(
    { network, servers }: SimulatedUniverse,
    private readonly driver?: string,
  ) {
    const rpc = { handle: ({ name }, handler) => this.unbundlers.set(name, handler) };
    new Mail(rpc).listen((_, envelope) => this.counts[this.purposeOfPaxos(envelope)]++);
    network.onFrame = (from, to, frame) => {
      for (const message of decodeFrame(frame)[6]) this.count(from, to, message);
    };
    // A server's calls to itself are load too, and never reach the network.
    for (const { peers } of servers) {
      const call = peers.call.bind(peers);
      peers.call = (server, method, request, cancellation) => {
        if (request?.group === ROOT_GROUP && method !== DIGEST) this.counts.rootRequestsFromServers++;
        return call(server, method, request, cancellation);
      };
    }
  }

  async during(work: () => Promise<unknown>): Promise<Counts> {
    this.counts = { ...NO_COUNTS };
    await work();
    return { ...this.counts };
  }

  private count(from: string, to: string, message: PeerMessage) {
    const purpose = from === this.driver || to === this.driver ? 'reports' : 'transactions';
    if (message[0] === 'notify') {
      const [, name, request] = message;
      if (this.unbundlers.has(name)) this.unbundlers.get(name)(request, { from });
      else this.counts[name === 'ping' || name === 'pong' ? 'gossip' : purpose]++;
    } else if (message[0] === 'call') {
      const [, id, name, request] = message;
      const background = purpose === 'transactions' ? BACKGROUND_CALLS.get(name) : undefined;
      const call = { purpose: background ?? purpose, toRoot: request?.group === ROOT_GROUP };
      this.calls.set(`${from} ${id}`, call);
      this.counts[call.purpose]++;
      if (call.toRoot && from === this.driver) this.counts.rootRequestsFromDriver++;
    } else {
      const key = `${message[0] === 'cancel' ? from : to} ${message[1]}`;
      const call = this.calls.get(key);
      this.calls.delete(key);
      this.counts[call?.purpose ?? purpose]++;
      if (call?.toRoot && to === this.driver) this.counts.rootBytesToDriver += pack(message).length;
    }
  }

  /** A heartbeat carries no entries, and its answer acknowledges nothing new. */
  private purposeOfPaxos({ group, from, message }: Envelope): keyof Counts {
    if (message.kind === 'accept' && message.entries.length === 0) return 'heartbeats';
    if (message.kind === 'accepted') {
      if (this.acknowledged.get(`${group} ${from}`) === message.index) return 'heartbeats';
      this.acknowledged.set(`${group} ${from}`, message.index);
    }
    return group === ROOT_GROUP ? 'rootReplication' : 'transactions';
  }
}
