import { foundingConfiguration } from '../../spanserver/paxos/configuration.js';
import { Log } from '../../spanserver/paxos/log.js';
import { Paxos } from '../../spanserver/paxos/paxos.js';
import { LEASE_MICROS, TICK_MS } from '../../spanserver/paxos/timing.js';
import { Random } from '../simulation/random.js';

/** One replica, with a disk that holds only what has been synced. */
class Node {
  paxos: Paxos;
  private disk;
  private unsynced = [];

  constructor(
    private readonly group: Group,
    readonly member,
    base,
  ) {
    this.disk = { promised: 0, leaseVote: 0, log: new Log(base) };
    this.restart();
  }

  restart() {
    const { group, disk, member } = this;
    const log = new Log(disk.log.base, disk.log.slice(disk.log.base.index + 1, disk.log.lastIndex, Infinity));
    const environment = {
      limits: group.limits,
      random: () => group.random.next(),
      wantedLeaseEnd: () => group.nowMicros + LEASE_MICROS,
      furthestLeaseVote: () => Number.MAX_SAFE_INTEGER,
    };
    this.unsynced = [];
    const self = { replica: member.replica, server: member.server };
    this.paxos = new Paxos(self, { ...disk, log, applied: log.base.index }, environment, member.replica * 3);
  }

  flush() {
    for (const effect of this.paxos.takeEffects()) {
      if (effect.kind === 'send' && !effect.afterSync) this.send(effect);
      else this.unsynced.push(effect);
    }
  }

  sync() {
    const { disk } = this;
    for (const effect of this.unsynced.splice(0)) {
      if (effect.kind === 'send') this.send(effect);
      if (effect.kind === 'store-promise') disk.promised = effect.ballot;
      if (effect.kind === 'store-lease-vote') disk.leaseVote = effect.until;
      if (effect.kind === 'store-entries') for (const entry of effect.entries) disk.log.append(entry);
      if (effect.kind === 'drop-entries' && effect.base.index === effect.last) disk.log.dropThrough(effect.last);
      else if (effect.kind === 'drop-entries') disk.log.dropFrom(effect.first);
    }
  }

  get commands() {
    const entries = this.paxos.log.slice(1, this.paxos.chosen, Infinity);
    return entries.flatMap(({ command }) => (command ? `${command}` : []));
  }

  /** A message to itself never crosses the network, so it is neither lost nor kept past a restart. */
  private send({ to, message }) {
    if (to.replica === this.member.replica) this.paxos.receive(to, message);
    else this.group.inFlight.push({ from: this.paxos.self, to, message });
  }
}

/** Paxos replicas named a, b, c and so on, whose every message, sync and tick is in the test's hands. */
export class Group {
  readonly random: Random;
  readonly nodes: Node[];
  inFlight = [];
  nowMicros = 1;
  readonly limits = { laggingBytes: Infinity, loadingBytes: Infinity };
  /** Servers that neither tick, send nor receive in `run`. */
  readonly away = new Set<string>();
  private readonly base;
  private ticks = 0;

  constructor(roles: string[], seed = 1) {
    this.random = new Random(seed);
    const configuration = foundingConfiguration(roles.map((role, i) => ({ server: 'abcdefg'[i], role })));
    this.base = { index: 0, ballot: 0, configuration };
    this.nodes = configuration.members.map((member) => new Node(this, member, this.base));
  }

  node(server: string) {
    return this.nodes.findLast(({ member }) => member.server === server);
  }

  get leader() {
    return this.nodes.find(({ paxos, member }) => paxos.leader && !this.away.has(member.server));
  }

  deliver({ from, to, message }) {
    let node = this.nodes.find(({ member }) => member.replica === to.replica && member.server === to.server);
    if (!node && message.kind === 'accept') {
      node = new Node(this, to, this.base);
      this.nodes.push(node);
    }
    node?.paxos.receive(from, message);
    node?.flush();
  }

  /** Delivers and syncs until nothing is left to do. */
  settle() {
    for (let quiet = 0; quiet < 3; quiet = this.inFlight.length > 0 ? 0 : quiet + 1) {
      for (const sent of this.inFlight.splice(0)) {
        if (!this.away.has(sent.from.server) && !this.away.has(sent.to.server)) this.deliver(sent);
      }
      for (const node of this.nodes) {
        node.flush();
        node.sync();
      }
    }
  }

  tick(nodes = this.nodes.filter(({ member }) => !this.away.has(member.server))) {
    this.nowMicros += TICK_MS * 1000;
    this.ticks++;
    for (const node of nodes) {
      node.paxos.tick(this.ticks % 2 === 0);
      node.flush();
    }
  }

  run(ticks: number) {
    for (let i = 0; i < ticks; i++) {
      this.tick();
      this.settle();
    }
    return this;
  }

  propose(...commands: string[]) {
    for (const command of commands) this.leader.paxos.leader.propose(Buffer.from(command));
  }
}
