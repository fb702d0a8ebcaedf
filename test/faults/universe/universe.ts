/** Five spanservers in five zones, and a placement driver. Groups have three replicas, so there is room to move. */
import { join } from 'node:path';
import type { GroupStatus, UniverseStatus } from '../../../spanserver/api/status.js';
import { demand } from '../../checkers/anomaly.js';
import { truespan, until } from '../../support/command.js';
import { Disk } from './disk.js';
import { Member } from './member.js';
import { REFERENCE_TIME_FLAGS, TimeService } from './time-service.js';

export const ZONES = ['z1', 'z2', 'z3', 'z4', 'z5'];
export const VOTERS = 3;

/** Short enough that some faults outlast it. */
const REPLACE_AFTER_SECONDS = 8;
const PATIENCE_MS = 180_000;
const POLL_MS = 250;

export interface Timekeeping {
  readonly time: 'cluster' | 'reference';
  /** Whether every clock stays within its bound. */
  readonly trustClocks: boolean;
}

export type Server = Member & { readonly disk: Disk };

/** The first truthy result of `check`. It asks seldom and waits long, since the servers are short of CPU. */
export const eventually = <T>(what: string, check: () => T | Promise<T>) => until(what, check, PATIENCE_MS, POLL_MS);

export class Universe {
  readonly servers: Server[];
  readonly driver: Member;
  readonly members: Member[];
  readonly trustClocks: boolean;
  readonly time = new TimeService();
  /** The last that a server gave, kept to explain a failure. */
  lastStatus: UniverseStatus | undefined;
  private turn = 0;

  constructor({ time: timeMode, trustClocks }: Timekeeping, folder: string, fail: (error: Error) => void) {
    this.trustClocks = trustClocks;
    const createMember = (name: string, command: string[]) => {
      const args = () => [
        ...command,
        ...['--universe', 'faults', '--name', name, '--host', member.host.address, '--insecure'],
        ...['--seed', this.addresses().join()],
        ...(timeMode === 'reference' ? REFERENCE_TIME_FLAGS : []),
      ];
      const member = new Member(name, args, join(folder, `${name}.log`), fail);
      return member;
    };
    this.servers = ZONES.map((zone) => {
      const disk = new Disk(join('/run/disks', zone));
      return Object.assign(createMember(zone, ['spanserver', '--zone', zone, '--data', disk.store]), { disk });
    });
    this.driver = createMember('driver', ['placement', '--replace-after', `${REPLACE_AFTER_SECONDS}`]);
    this.members = [...this.servers, this.driver];
  }

  async start() {
    await this.time.start();
    for (const { disk } of this.servers) await disk.mount();
    for (const { host } of this.members) await host.connect();
    for (const member of this.members) member.start();
    const { code, stderr } = await truespan(['bootstrap', '--wait', `${PATIENCE_MS / 1000}`, ...this.addresses()]);
    if (code !== 0) throw new Error(`The bootstrap failed: ${stderr}`);
    await this.recovered();
  }

  async stop() {
    await Promise.all(this.members.map((member) => member.kill()));
    for (const { disk } of this.servers) await disk.unmount();
    this.time.close();
  }

  /** Each in turn, so that trying again gets past one that is down or cut off. */
  nextServer() {
    return this.servers[this.turn++ % this.servers.length];
  }

  statusWhen(what: string, condition: (status: UniverseStatus) => unknown) {
    return eventually(what, async () => {
      const status = await this.nextServer().ask<UniverseStatus>('status');
      this.lastStatus = status ?? this.lastStatus;
      return status && condition(status) ? status : undefined;
    });
  }

  /** Waits until every server is up and has time, and every group is served, at full strength and caught up. */
  async recovered() {
    for (const server of this.servers) await eventually(`${server.name} to have time`, () => server.ask('time'));
    const isWhole = ({ servers, groups }: UniverseStatus) =>
      servers.length === ZONES.length &&
      servers.every(({ alive }) => alive) &&
      groups.length > 0 &&
      groups.every(isSound);
    const before = await this.statusWhen('every server to be up and every group at full strength', isWhole);
    const targets = new Map(
      before.groups.map(({ id, replicas }) => [id, Math.max(...replicas.map(({ applied }) => applied ?? 0))]),
    );
    const hasCaughtUp = ({ id, replicas }: GroupStatus) =>
      replicas.every(({ joining, applied }) => joining || applied >= (targets.get(id) ?? 0));
    return this.statusWhen(
      'every replica to catch up',
      (status) => isWhole(status) && status.groups.every(hasCaughtUp),
    );
  }

  /** Servers compare their replicas in the background. Damage is caught by checksums first, so none may ever differ. */
  async checkNoReplicasDiffer() {
    for (const server of this.servers) {
      for (const outcome of ['outvoted', 'disputed']) {
        const count = await server.metric(comparisons(outcome));
        demand(!count, () => `${server.name} found replicas that differ: ${count} comparisons were ${outcome}.`);
      }
    }
  }

  /** The same, once a comparison is known to have run. */
  async checkReplicasAgree() {
    await eventually('replicas to be compared', () => this.nextServer().metric(comparisons('agreed')));
    await this.checkNoReplicasDiffer();
  }

  private addresses() {
    return this.servers.map(({ host }) => host.address);
  }
}

const comparisons = (outcome: string) => `truespan_replica_comparisons_total{outcome="${outcome}"}`;

function isSound({ serving, replicas }: GroupStatus) {
  return serving && replicas.filter(({ role, joining }) => role === 'voter' && !joining).length >= VOTERS;
}
