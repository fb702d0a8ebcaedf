/** A universe as plain data, on which the planner's moves take effect at once. */
import { plan } from '../../operator/placement/planner/planner.js';
import { DEFAULT_PLANNER_SETTINGS } from '../../operator/placement/planner/view.js';
import { applyChange } from '../../spanserver/paxos/configuration.js';
import { placementSchema } from '../../spanserver/policy/manifest.js';
import { encodeKeyPart, tableMarker, treePrefix } from '../../spanserver/storage/key-encoding.js';
import { compareKeys, contains, overlaps, prefixRange, subtractRange } from '../../spanserver/storage/key-range.js';

const MAX_ROUNDS = 1000;

export const IDLE = { running: [], resting: new Set<number>() };
export const { maxSpanBytes: FULL_SPAN, maxSpanLoad: HOT_SPAN } = DEFAULT_PLANNER_SETTINGS;

/** The key of a root row, or with `child` that of a row under it. */
export function keyOf(tree: number, directory?: number, child?: number) {
  const part = (value) => encodeKeyPart(BigInt(value));
  const root = treePrefix(1, tree) + (directory === undefined ? '' : part(directory));
  return child === undefined ? root : root + tableMarker(99) + part(child);
}

const total = (samples) => samples.reduce((sum, { weight }) => sum + weight, 0);

export class Model {
  servers = [];
  groups = [];
  spans = [];
  policies = [];
  zoneLabels = new Map();
  roundTripsMs = new Map();
  leftovers = [];
  unownedRows = [];
  /** Every move that has been made. */
  made = [];
  private nextGroup = 0;
  private nextRevision = 1;

  /** Zones z1, z2 and so on, with servers z1-0, z1-1 and so on. The root and six groups start on the first three. */
  constructor(serversByZone: number[], dataGroups = 6) {
    serversByZone.forEach((count, zone) => {
      for (let i = 0; i < count; i++) this.addServer(`z${zone + 1}`);
    });
    const firsts = this.servers.filter(({ id }) => id.endsWith('-0'));
    const founders = [...new Set([...firsts, ...this.servers])].slice(0, 3).map(({ id }) => id);
    for (let i = 0; i <= dataGroups; i++) this.addGroup(founders);
  }

  addServer(zone: string) {
    const id = `${zone}-${this.servers.filter((server) => server.zone === zone).length}`;
    this.servers.push({ id, name: id, zone, health: 'steady', draining: false });
  }

  addGroup(founders, fields = {}) {
    const members = founders.map((founder, i) => {
      const { server, role } = typeof founder === 'string' ? { server: founder, role: 'voter' } : founder;
      return { replica: i + 1, server, role, joining: false, caughtUp: true };
    });
    const group = { id: this.nextGroup++, phase: { kind: 'active' }, leader: members[0].server, members, ...fields };
    this.groups.push({ strays: [], holdsRows: false, expired: false, nextReplica: members.length + 1, ...group });
    return this.groups.at(-1);
  }

  /** `rows` are `[key, bytes, requests a second]`. */
  addTree(tree: number, group: number, rows = []) {
    const sorted = rows.toSorted(([a], [b]) => compareKeys(a, b));
    const samples = (column) => sorted.flatMap((row) => (row[column] ? { key: row[0], weight: row[column] } : []));
    const whole = { sizeSamples: samples(1), loadSamples: samples(2), database: 'db', label: `db.T${tree}` };
    this.spans.push(spanOf(prefixRange(keyOf(tree)), group, [whole]));
    this.spans.sort((a, b) => compareKeys(a.start, b.start));
  }

  /** Creates a policy, or changes the placement of the one of that name. */
  apply(name: string, prefix: string, placement) {
    const revision = this.nextRevision++;
    const id = this.policies.find((policy) => policy.name === name)?.id ?? revision;
    const claim = { kind: 'keys', range: prefixRange(prefix) };
    this.delete(name);
    this.policies.push({ id, name, revision, claim, placement: placementSchema.parse(placement) });
  }

  delete(name: string) {
    this.policies = this.policies.filter((policy) => policy.name !== name);
  }

  /** Zones lie on a line, this many milliseconds from its start. */
  locateZones(positions: Record<string, number>) {
    const rowOf = (from) => new Map(Object.entries(positions).map(([zone, to]) => [zone, Math.abs(to - from)]));
    this.roundTripsMs = new Map(Object.entries(positions).map(([zone, from]) => [zone, rowOf(from)]));
  }

  server(id: string) {
    return this.servers.find((server) => server.id === id);
  }

  group(id: number) {
    return this.groups.find((group) => group.id === id);
  }

  groupAt(key: string) {
    return this.group(this.spans.find((span) => contains(span, key)).group);
  }

  zonesOf({ members }, role = 'voter') {
    return members.flatMap((member) => (member.role === role ? this.server(member.server).zone : [])).sort();
  }

  replicasOn(server: string) {
    return this.groups.filter(({ members }) => members.some((member) => member.server === server)).length;
  }

  statusOf(name: string) {
    return this.plan().statuses.get(this.policies.find((policy) => policy.name === name).revision);
  }

  plan() {
    this.refresh();
    return plan(this, IDLE, DEFAULT_PLANNER_SETTINGS);
  }

  /** Makes one round of moves, and returns whether there were any. */
  step(afterMove = (_move, _membersBefore) => {}) {
    const { moves } = this.plan();
    for (const move of moves) {
      const before = this.group(move.group)?.members;
      this.make(move);
      afterMove(move, before);
    }
    return moves.length > 0;
  }

  /** Plans and moves until there is nothing to do, and returns the moves. */
  settle(afterMove?) {
    const first = this.made.length;
    for (let round = 0; round < MAX_ROUNDS; round++) if (!this.step(afterMove)) return this.made.slice(first);
    throw new Error(`Never at rest: ${JSON.stringify(this.made.slice(-6).map(({ span, expected, ...move }) => move))}`);
  }

  make(move) {
    const group = this.group(move.group);
    this.made.push(move);
    switch (move.kind) {
      case 'change-members':
        return Object.assign(group, applyChange(group, move.change));
      case 'hand-over':
        return Object.assign(group, { leader: move.to });
      case 'found-group':
        return this.addGroup(move.founders, {
          ...move.reservation,
          phase: { kind: 'founding', founders: move.founders },
        });
      case 'activate-group':
        return Object.assign(group, { phase: { kind: 'active' } });
      case 'adopt-placement':
        return Object.assign(group, move.reservation);
      case 'retire-group':
        return Object.assign(group, {
          phase: { kind: 'retiring' },
          policy: undefined,
          placement: undefined,
          expired: true,
        });
      case 'disband-group':
        return this.groups.splice(this.groups.indexOf(group), 1);
      case 'resume-founding':
        return undefined;
      default:
        return this.redraw(move.range, move.target ?? move.span.group);
    }
  }

  private redraw(range, group: number) {
    const replaced = this.spans.filter((span) => overlaps(span, range));
    const rest = subtractRange(replaced, range).map((part) => spanOf(part, replaced[0].group, replaced));
    const drawn = [...rest, spanOf(range, group, replaced)].sort((a, b) => compareKeys(a.start, b.start));
    this.spans.splice(this.spans.indexOf(replaced[0]), replaced.length, ...drawn);
  }

  /** Replicas in reach catch up, and a group with a quorum of them elects a leader. */
  private refresh() {
    const reachable = new Set(
      this.servers.filter(({ health }) => ['steady', 'up'].includes(health)).map(({ id }) => id),
    );
    for (const group of this.groups) {
      group.members = group.members.map((member) => ({ ...member, caughtUp: reachable.has(member.server) }));
      const voters = group.members.filter(({ joining, role }) => !joining && role !== 'read-only');
      const fit = voters.filter(({ caughtUp }) => caughtUp);
      if (2 * fit.length <= voters.length) group.leader = undefined;
      else if (!reachable.has(group.leader)) group.leader = fit.find(({ role }) => role === 'voter')?.server;
    }
  }
}

function spanOf({ start, end }, group: number, sources) {
  const within = (field) =>
    sources.flatMap((source) => source[field]).filter(({ key }) => contains({ start, end }, key));
  const [sizeSamples, loadSamples] = [within('sizeSamples'), within('loadSamples')];
  const measures = { sizeSamples, loadSamples, bytes: total(sizeSamples), requestsPerSecond: total(loadSamples) };
  return { ...sources[0], start, end, group, ...measures };
}
