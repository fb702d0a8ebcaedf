import { byGroup } from '../../spanserver/location/reports.js';
import { END_OF_KEYS, normalizeRanges, subtractRange } from '../../spanserver/storage/key-range.js';
import { ROOT_GROUP } from '../../spanserver/tablet/commands.js';
import { readSpans } from '../../spanserver/transaction/spans.js';
import { demand } from '../checkers/anomaly.js';
import type { SimulatedUniverse } from './universe.js';

const replicasOf = ({ servers }: SimulatedUniverse) => servers.flatMap(({ replicas }) => replicas.all());

/** What keeps the universe from being at rest, if anything does. */
function unrest(universe: SimulatedUniverse): string | undefined {
  const replicas = replicasOf(universe);
  for (const { group, leading, members, applied } of byGroup(replicas.map((replica) => replica.report()))) {
    const own = replicas.filter(({ record }) => record.group === group);
    const present = members.filter(({ server }) => universe.machineOf(server).server?.peers.self === server);
    if (!leading?.serving) return `group ${group} has no leader`;
    if (leading.oldestLockHolders.length > 0) return `group ${group} holds locks`;
    if (own.length !== present.length) return `group ${group} has ${own.length} replicas for ${present.length} members`;
    for (const { state } of own.flatMap(({ tablet }) => tablet ?? [])) {
      if (state.applied !== applied) return `a replica of group ${group} is behind`;
      if (state.prepared.size + state.unannounced.size > 0) return `group ${group} has an unfinished transaction`;
      if (state.holdings.orphans.length + state.holdings.imports.size > 0)
        return `group ${group} has an unfinished move`;
    }
  }
  return undefined;
}

async function liveRows({ versions }, ranges) {
  const rows = [];
  for await (const page of versions.latestIn(ranges)) rows.push(...page.filter(({ value }) => value));
  return JSON.stringify(
    rows.map(({ key, timestamp, value }) => [key, timestamp, Buffer.from(value).toString('base64')]),
  );
}

/** Waits for rest. Then replicas must be alike, own what the span map says, and hold nothing else. */
export async function checkConvergence(universe: SimulatedUniverse) {
  await universe.scheduler
    .until(() => !unrest(universe), 'rest')
    .catch(() => demand(false, () => `Never at rest: ${unrest(universe)}.`));
  const spans = await readSpans(universe.servers[0].transactions.snapshot(undefined), '');
  const contents = new Map();
  for (const { group, state } of replicasOf(universe).flatMap(({ tablet }) => tablet ?? [])) {
    if (group === ROOT_GROUP) continue;
    const mapped = normalizeRanges(
      spans.filter((span) => span.group === group).map(({ start, end }) => ({ start, end })),
    );
    demand(
      JSON.stringify(mapped) === JSON.stringify(state.holdings.spans),
      () => `Group ${group} disagrees with the span map.`,
    );
    const unowned = mapped.reduce(subtractRange, [{ start: '', end: END_OF_KEYS }]);
    demand((await liveRows(state, unowned)) === '[]', () => `Group ${group} holds rows that it does not own.`);
    const rows = await liveRows(state, mapped);
    demand(rows === (contents.get(group) ?? rows), () => `The replicas of group ${group} differ.`);
    contents.set(group, rows);
  }
}
