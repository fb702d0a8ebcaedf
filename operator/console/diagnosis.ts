/** Says what is wrong, most serious first, and what that means for the data. */
import { ROOT_GROUP } from '../../spanserver/tablet/commands.js';
import { listed } from './excerpt.js';
import type { Inventory, ListedGroup } from './inventory.js';
import { treeName } from './key-names.js';
import type { Problem, ServerRow, Verdict } from './protocol.js';

const FULL_DISK = 0.9;
const WIDE_EPSILON_MS = 25;
const OLD_LOCK_MS = 30_000;
const FAULT_SHARE = 0.05;
const FAULT_SAMPLES = 10;

export interface Diagnosis {
  readonly verdict: Verdict;
  readonly problems: readonly Problem[];
}

const critical = (title: string, detail: string): Problem => ({ level: 'critical', title, detail });
const warning = (title: string, detail: string): Problem => ({ level: 'warning', title, detail });
const counted = (count: number, noun: string): string =>
  `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;
const namesOf = (servers: readonly ServerRow[]): string => listed(servers.map(({ name }) => name));

export function diagnose(inventory: Inventory): Diagnosis {
  const checks = [downServers, clocks, unservedGroups, disks, faults, weakGroups, placement, oldLocks];
  const problems = inventory.servers.some(({ state }) => state !== 'down')
    ? checks.flatMap((check) => check(inventory))
    : [critical('No spanserver can be reached', 'They are all down, or this placement driver is cut off from them.')];
  problems.sort((a, b) => Number(b.level === 'critical') - Number(a.level === 'critical'));
  return { verdict: verdictOn(problems[0], inventory), problems };
}

function verdictOn(worst: Problem | undefined, { servers, zones, groups }: Inventory): Verdict {
  const served = groups.filter(({ state }) => state === 'ok' || state === 'under-replicated').length;
  const up = servers.filter(({ state }) => state !== 'down').length;
  const fleet = `${up} of ${counted(servers.length, 'server')} up in ${counted(zones.size, 'zone')}`;
  const data = served === groups.length ? 'All data is being served' : `${served} of ${groups.length} groups serving`;
  const summary = `${data}. ${fleet}.`;
  if (!worst) return { level: 'ok', headline: 'Healthy', summary };
  const headline = `${worst.level === 'critical' ? 'Outage' : 'Degraded'}: ${worst.title}`;
  return { level: worst.level, headline, summary };
}

function unservedGroups({ groups }: Inventory): Problem[] {
  const impact = (some: readonly ListedGroup[]): string => {
    const tables = [...new Set(some.flatMap(({ id, holds }) => (id === ROOT_GROUP ? [] : holds)))];
    const rows = tables.length > 0 ? ` Affected: ${listed(tables, 5)}.` : '';
    const hasRoot = some.some(({ id }) => id === ROOT_GROUP);
    return rows + (hasRoot ? ' The root group is one, so schema changes and placement have stopped too.' : '');
  };
  const kinds = [
    ['no-quorum', critical, 'without a quorum', 'Writes and strong reads fail until most voters are back.'],
    [
      'no-leader',
      critical,
      'without a leader',
      'Most voters are up, so check their clocks and the links between them.',
    ],
    ['electing', warning, 'electing a leader', 'Requests wait for it, usually for under three seconds.'],
  ] as const;
  return kinds.flatMap(([kind, problem, what, advice]) => {
    const some = groups.filter(({ state }) => state === kind);
    return some.length === 0 ? [] : problem(`${counted(some.length, 'group')} ${what}`, advice + impact(some));
  });
}

function downServers({ zones }: Inventory): Problem[] {
  const lostZones: Problem[] = [];
  const others: ServerRow[] = [];
  for (const [zone, servers] of zones) {
    const down = servers.filter(({ state }) => state === 'down');
    if (down.length < servers.length) others.push(...down);
    else lostZones.push(warning(`Zone ${zone} is down`, `No answer from ${namesOf(down)}.`));
  }
  if (others.length === 0) return lostZones;
  return [...lostZones, warning(`${counted(others.length, 'server')} down`, `No answer from ${namesOf(others)}.`)];
}

function clocks({ servers }: Inventory): Problem[] {
  const problems: Problem[] = [];
  const timeless = servers.filter(({ state }) => state === 'no-time');
  const [first] = timeless;
  if (first) {
    const detail = `No commits through ${namesOf(timeless)}. ${first.name} says: ${first.whyNoTime}.`;
    problems.push(warning(`${counted(timeless.length, 'server')} without TrueTime`, detail));
  }
  const wide = servers.filter(({ epsilonMs }) => (epsilonMs ?? 0) > WIDE_EPSILON_MS);
  if (wide.length > 0) {
    problems.push(warning(`Epsilon is over ${WIDE_EPSILON_MS} ms`, `Commits wait twice that on ${namesOf(wide)}.`));
  }
  return problems;
}

function disks({ servers }: Inventory): Problem[] {
  const full = servers.filter(({ diskFullness }) => (diskFullness ?? 0) > FULL_DISK);
  if (full.length === 0) return [];
  const title = `${counted(full.length, 'disk')} over ${100 * FULL_DISK}% full`;
  return [warning(title, `A server stops when it cannot write. Make room on ${namesOf(full)}.`)];
}

function faults({ sighting }: Inventory): Problem[] {
  let [failed, all] = [0, 0];
  for (const { faultsPerSecond, requestsPerSecond } of sighting.history.slice(-FAULT_SAMPLES)) {
    failed += faultsPerSecond;
    all += requestsPerSecond;
  }
  if (failed <= FAULT_SHARE * all) return [];
  const title = `${Math.round((100 * failed) / all)}% of requests are failing`;
  return [warning(title, 'They were unavailable, timed out or met an internal error in the last few seconds.')];
}

function weakGroups({ groups }: Inventory): Problem[] {
  const weak = groups.filter(({ state }) => state === 'under-replicated');
  if (weak.length === 0) return [];
  const title = `${counted(weak.length, 'group')} under-replicated`;
  return [warning(title, 'A voter is down or behind, so one more failure may stop them. Restart nothing else.')];
}

function placement({ sighting: { driver }, directories }: Inventory): Problem[] {
  if (!driver)
    return [warning('No placement driver is working', 'Nothing is repaired or moved until one has the lease.')];
  const unmeetable = directories.filter(({ phase }) => phase === 'Unmeetable');
  const problems = unmeetable.map(({ name, message }) => warning(`Directory ${name} cannot be met`, message));
  const [obstacle] = driver.obstacles;
  if (!obstacle) return problems;
  return [warning(`${counted(driver.obstacles.length, 'replica')} cannot move`, obstacle.message), ...problems];
}

function oldLocks({ locks: [oldest], sighting }: Inventory): Problem[] {
  if (!oldest || oldest.ageMs < OLD_LOCK_MS) return [];
  const title = `A transaction over ${OLD_LOCK_MS / 1000} s old holds locks`;
  return [
    warning(title, `Younger ones that need its rows of ${treeName(oldest.firstKey, sighting.records)} must wait.`),
  ];
}
