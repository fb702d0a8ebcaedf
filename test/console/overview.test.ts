import { expect, test } from 'vitest';
import { diagnose } from '../../operator/console/diagnosis.js';
import { History } from '../../operator/console/history.js';
import { takeInventory } from '../../operator/console/inventory.js';
import { overviewFor } from '../../operator/console/overview.js';
import { NO_RECORDS } from '../../operator/console/records.js';
import { countCall, noTraffic } from '../../spanserver/api/traffic.js';
import { Principal } from '../../spanserver/security/roles.js';
import { treePrefix } from '../../spanserver/storage/key-encoding.js';

const HEALTHY = {
  time: { latest: '100000000', epsilonMicros: 500 },
  disk: { usedBytes: 1, freeBytes: 50, capacityBytes: 100 },
};
const IDLE_DRIVER = { policies: [], running: [], recent: [], obstacles: [] };

/** Group n has a replica on servers n, n + 1 and n + 2, which are in different zones. The first that is up leads. */
function sight({ serverCount = 3, groupCount = 3, isDown = (_i) => false, vitals = {}, holders = [], ...more } = {}) {
  const servers = Array.from({ length: serverCount }, (_, i) => {
    return {
      id: `s${i}.x`,
      name: `s${i}`,
      zone: `z${i % 3}`,
      vitals: isDown(i) ? undefined : { ...HEALTHY, ...vitals },
    };
  });
  const groups = Array.from({ length: groupCount }, (_, id) => {
    const own = [0, 1, 2].map((i) => servers[(id + i) % serverCount]);
    const caughtUp = own.filter((server) => server.vitals).map((server) => server.id);
    const leading = caughtUp.length > 1 ? { serving: true, caughtUp, oldestLockHolders: holders } : undefined;
    const members = own.map((server) => ({ server: server.id, role: 'voter', joining: false }));
    const spans = Array.from({ length: 10 }, (_, tree) => ({ start: treePrefix(id + 1, tree) }));
    return { id, report: { server: caughtUp[0], members, spans, leading }, unservedMs: leading ? undefined : 0 };
  });
  return { universe: 'u', atMs: 0, servers, groups, records: NO_RECORDS, driver: IDLE_DRIVER, history: [], ...more };
}

function overviewOf(sighting, filter = '') {
  const inventory = takeInventory(sighting);
  return overviewFor(Principal.withRole('Someone', 'monitor'), filter, inventory, diagnose(inventory));
}

const holder = (age) => ({ id: 't', age, phase: 'active', ranges: 1, firstKey: treePrefix(1, 1) });

test.each([
  ['Healthy', { holders: [holder(99_000_000)] }],
  ['Degraded: 1 server down', { serverCount: 6, isDown: (i) => i === 1 }],
  ['Degraded: Zone z1 is down', { serverCount: 6, isDown: (i) => i % 3 === 1 }],
  ['Outage: 3 groups without a quorum', { isDown: (i) => i > 0, driver: undefined }],
  ['Outage: No spanserver can be reached', { isDown: () => true }],
  ['Degraded: 3 servers without TrueTime', { vitals: { time: { reason: 'its bound has expired' } } }],
  ['Degraded: Epsilon is over 25 ms', { vitals: { time: { epsilonMicros: 40_000 } } }],
  ['Degraded: 3 disks over 90% full', { vitals: { disk: { freeBytes: 5, capacityBytes: 100 } } }],
  ['Degraded: 20% of requests are failing', { history: [{ requestsPerSecond: 50, faultsPerSecond: 10 }] }],
  ['Degraded: No placement driver is working', { driver: undefined }],
  ['Degraded: 1 replica cannot move', { driver: { ...IDLE_DRIVER, obstacles: [{ message: 'No room.' }] } }],
  ['Degraded: A transaction over 30 s old holds locks', { holders: [holder(1)] }],
])('the verdict is "%s"', (headline, scene) => {
  expect(overviewOf(sight(scene)).verdict.headline).toBe(headline);
});

test('an election becomes an outage only when it lasts', () => {
  const after = (unservedMs) => {
    const sighting = sight();
    sighting.groups[1].unservedMs = unservedMs;
    return overviewOf(sighting).verdict.headline;
  };
  expect(after(1000)).toBe('Degraded: 1 group electing a leader');
  expect(after(5000)).toBe('Outage: 1 group without a leader');
});

test('with 1,000 servers and 100,000 spans it stays small, puts trouble first, and can find the rest', () => {
  const sighting = sight({ serverCount: 1000, groupCount: 10_000, isDown: (i) => i === 700, holders: [holder(99e6)] });
  const overview = overviewOf(sighting);
  expect(JSON.stringify(overview).length).toBeLessThan(50_000);
  expect(overview.zones.items[1].servers).toMatchObject({ total: 333, items: { 0: { name: 's700', state: 'down' } } });
  expect(overview.groups.total).toBe(10_000);
  expect(overview.groups.items.filter(({ state }) => state === 'under-replicated')).toHaveLength(30);
  expect(overviewOf(sighting, 'Group 9876').groups.items).toMatchObject([{ id: 9876 }]);
});

test('rates come from what each run of a server has added, so a restart is no spike', () => {
  const reading = (commits, slowReads = 0) => {
    const traffic = noTraffic();
    for (let i = 0; i < commits; i++) countCall(traffic, 'Commit', undefined, 2);
    for (let i = 0; i < slowReads; i++) countCall(traffic, 'Read', 'UNAVAILABLE', 1e9);
    countCall(traffic, 'Status', undefined, 1);
    return { ...HEALTHY, traffic };
  };
  const history = new History();
  history.add(0, new Map(Object.entries({ 'a 1': reading(10), 'b 1': reading(500) })));
  history.add(2000, new Map(Object.entries({ 'a 1': reading(100, 10), 'b 2': reading(3) })));
  const rates = { requestsPerSecond: 50, commitsPerSecond: 45, faultsPerSecond: 5 };
  expect(history.samples).toEqual([{ atMs: 2000, ...rates, medianMs: 2, p99Ms: 65_500, epsilonMs: 0.5 }]);
  history.add(400_000, new Map());
  expect(history.samples).toMatchObject([{ requestsPerSecond: 0, medianMs: null, epsilonMs: null }]);
});
