/** What one viewer is sent: of bounded size however large the universe is, and with no key that they may not read. */
import type { Principal } from '../../spanserver/security/roles.js';
import { databaseOf } from '../../spanserver/storage/key-encoding.js';
import type { Diagnosis } from './diagnosis.js';
import { excerpt } from './excerpt.js';
import { compareNames, type Inventory, type ListedGroup } from './inventory.js';
import { keyText, shortName, treeName } from './key-names.js';
import type { Excerpt, LockRow, Overview, ZoneRow } from './protocol.js';

const LIMITS = {
  problems: 8,
  zones: 32,
  serversPerZone: 8,
  groups: 50,
  tablesPerGroup: 4,
  directories: 50,
  moves: 12,
  locks: 8,
  databases: 200,
};

type Matcher = (...texts: readonly string[]) => boolean;

export function overviewFor(viewer: Principal, filter: string, inventory: Inventory, diagnosis: Diagnosis): Overview {
  const { universe, atMs, history, records } = inventory.sighting;
  const needle = filter.trim().toLowerCase();
  const matches: Matcher = (...texts) => texts.some((text) => text.toLowerCase().includes(needle));
  const groups = excerpt(
    inventory.groups.filter((group) => matches(...wordsOf(group))),
    LIMITS.groups,
  );
  const directories = inventory.directories.filter(({ name, rows, zones }) => matches(name, rows, ...zones));
  const readable = [...records.databases.values()].filter(({ name }) => viewer.may('reader', name));
  return {
    universe,
    nowMs: atMs,
    verdict: diagnosis.verdict,
    problems: excerpt(diagnosis.problems, LIMITS.problems),
    history,
    zones: zonesOf(inventory, matches),
    groups: {
      ...groups,
      items: groups.items.map((group) => ({ ...group, holds: excerpt(group.holds, LIMITS.tablesPerGroup) })),
    },
    directories: excerpt(directories, LIMITS.directories),
    moves: excerpt(inventory.moves, LIMITS.moves),
    locks: locksOf(inventory, viewer),
    databases: readable.slice(0, LIMITS.databases).map(({ name }) => shortName(name)),
  };
}

function wordsOf({ id, directory, holds, replicas }: ListedGroup): string[] {
  return [`group ${id}`, directory ?? '', ...holds, ...replicas.flatMap(({ server, zone }) => [server, zone])];
}

/** Zones keep their places on the page, unless there are so many that the troubled ones would be left out. */
function zonesOf({ zones, servers: all }: Inventory, matches: Matcher): Excerpt<ZoneRow> {
  const namesServers = all.some(({ name, zone }) => matches(name, zone));
  const rows = [...zones].map(([name, servers]): ZoneRow => {
    const wanted = namesServers ? servers.filter((server) => matches(server.name, name)) : servers;
    const serversUp = servers.filter(({ state }) => state !== 'down').length;
    return { name, serversUp, serverCount: servers.length, servers: excerpt(wanted, LIMITS.serversPerZone) };
  });
  const { items, total } = excerpt(
    rows.filter(({ servers }) => servers.total > 0),
    LIMITS.zones,
  );
  return { items: items.toSorted((a, b) => compareNames(a.name, b.name)), total };
}

function locksOf({ locks, sighting: { records } }: Inventory, viewer: Principal): Excerpt<LockRow> {
  const { items, total } = excerpt(locks, LIMITS.locks);
  const rows = items.map(({ firstKey, ...lock }) => {
    const database = records.databases.get(databaseOf(firstKey));
    const mayRead = viewer.may('reader', database?.name);
    return { ...lock, table: treeName(firstKey, records), key: mayRead ? keyText(firstKey, records) : null };
  });
  return { items: rows, total };
}
