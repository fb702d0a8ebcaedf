import { databaseNamed } from '../../../cli/sql/admin.js';
import type { HttpClient } from '../../../spanserver/process/http-client.js';
import { hasCode } from '../../../spanserver/runtime/status.js';
import { demand } from '../../checkers/anomaly.js';
import { persist } from '../chores/persist.js';
import { eventually, type Server, type Universe, ZONES } from '../universe/universe.js';
import { DATABASE } from '../workloads/client.js';
import type { Fault, Scene } from './scene.js';

export const PROBE_TABLE = 'CREATE TABLE Probes (Id INT64 NOT NULL) PRIMARY KEY (Id)';

/** Enough for a server to run, and far below its reserve. */
const SPARE_MIB = 24;
const PATIENCE = { timeoutMs: 5000 };

let lastProbe = 0;

/** Over REST, because Google's client hides a refusal behind its retries. */
async function callSession(http: HttpClient, method: string, request: object) {
  const session = { multiplexed: true };
  const { name } = await http.post(`${databaseNamed(DATABASE).path}/sessions`, { session }, PATIENCE);
  return http.post(`/v1/${name}:${method}`, request, PATIENCE);
}

/** Waits until a write is refused for want of space, and returns the id of its row. */
function refusedWrite(universe: Universe) {
  return eventually('a write to be refused', () => {
    const id = ++lastProbe;
    const mutations = [{ insert: { table: 'Probes', columns: ['Id'], values: [[`${id}`]] } }];
    return callSession(universe.nextServer().http, 'commit', {
      singleUseTransaction: { readWrite: {} },
      mutations,
    }).then(
      () => undefined,
      (error) => hasCode(error, 'RESOURCE_EXHAUSTED') && /disk/.test(error.message) && id,
    );
  });
}

function checkAbsent(universe: Universe, id: number) {
  return persist(universe, 'a strong read', async (http) => {
    const { rows = [] } = await callSession(http, 'executeSql', { sql: `SELECT Id FROM Probes WHERE Id = ${id}` });
    demand(rows.length === 0, () => `Write ${id} was refused, and took effect.`);
  });
}

async function shortageIs(expected: 0 | 1, victims: Server[]) {
  for (const victim of victims) {
    const gauge = () => victim.metric('truespan_storage_short');
    await eventually(`${victim.name} to ${expected ? 'lack' : 'have'} room`, async () => (await gauge()) === expected);
  }
}

/** Leaves the victims not one byte, and then a little, while `whileShort` runs. They must come back with their stores. */
async function fill<T>(scene: Scene, victims: Server[], whileShort: () => Promise<T>) {
  const { random, universe } = scene;
  for (const victim of victims) victim.excuse = /No space left|ENOSPC|is full/;
  await Promise.all(victims.map(({ disk }) => disk.fill()));
  // A running store has room set aside for its log, but one that opens has to write at once.
  await Promise.all(victims.filter(() => random.chance(0.4)).map((victim) => victim.restart()));
  await scene.hold();
  await Promise.all(victims.map(({ disk }) => disk.giveBack(SPARE_MIB)));
  await shortageIs(1, victims);
  const result = await whileShort();
  await Promise.all(victims.map(({ disk }) => disk.free()));
  await shortageIs(0, victims);
  await universe.statusWhen('the servers to be back with the same stores', ({ servers }) =>
    victims.every((victim) => servers.some(({ id, alive }) => alive && id === scene.idOf(victim))),
  );
  for (const victim of victims) victim.excuse = undefined;
  return result;
}

const onMinority: Fault = {
  name: 'full disk (minority)',
  run: (scene) => fill(scene, [scene.aim()], () => scene.trafficFlows()),
};

/** All but one, so that wherever replicas move, no group has a quorum with room. */
const onMajority: Fault = {
  name: 'full disk (majority)',
  async run(scene) {
    const { universe } = scene;
    const victims = ZONES.slice(1).map(() => scene.aim());
    const refused = await fill(scene, victims, async () => {
      const id = await refusedWrite(universe);
      await checkAbsent(universe, id);
      return id;
    });
    await checkAbsent(universe, refused);
  },
};

export const FULL_DISKS = [onMinority, onMajority];
