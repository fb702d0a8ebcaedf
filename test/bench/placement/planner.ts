import { plan } from '../../../operator/placement/planner/planner.js';
import { DEFAULT_PLANNER_SETTINGS } from '../../../operator/placement/planner/view.js';
import { prefixRange } from '../../../spanserver/storage/key-range.js';
import { FULL_SPAN, IDLE, keyOf, Model } from '../../placement/model.js';
import { Random } from '../../simulation/random.js';

const ZONES = 10;
const SERVERS_PER_ZONE = 100;
const GROUPS = 10_000;
const TREES = 1000;
const SPANS_PER_TREE = 100;
const POLICIES = 100;
const RUNS = 5;

/** Every server has the same number of replicas and leaders. `sizeOf` gives a span's share of the largest size. */
function largeUniverse(sizeOf: () => number) {
  const model = new Model(Array(ZONES).fill(SERVERS_PER_ZONE), 0);
  for (let i = 0; i < GROUPS; i++) {
    const row = Math.floor(i / ZONES) % SERVERS_PER_ZONE;
    model.addGroup([0, 1, 2].map((offset) => `z${1 + ((i + offset) % ZONES)}-${row}`));
  }
  for (let tree = 1; tree <= TREES; tree++) {
    const whole = prefixRange(keyOf(tree));
    for (let i = 0; i < SPANS_PER_TREE; i++) {
      const [start, end] = [
        i === 0 ? whole.start : keyOf(tree, i),
        i + 1 < SPANS_PER_TREE ? keyOf(tree, i + 1) : whole.end,
      ];
      const survey = { bytes: sizeOf() * FULL_SPAN, requestsPerSecond: 1, sizeSamples: [], loadSamples: [] };
      model.spans.push({
        start,
        end,
        group: 1 + (model.spans.length % GROUPS),
        database: 'db',
        label: `db.T${tree}`,
        ...survey,
      });
    }
  }
  return model;
}

function measure(description: string, model: Model) {
  const runs = Array.from({ length: RUNS }, () => {
    const before = process.cpuUsage();
    const { moves } = plan(model, IDLE, DEFAULT_PLANNER_SETTINGS);
    const { user, system } = process.cpuUsage(before);
    return { ms: Math.round((user + system) / 1000), moves: moves.length };
  });
  console.log(`  ${description}: ${runs[0].moves} moves, CPU ms ${runs.map(({ ms }) => ms).join(' ')}`);
}

export function planner() {
  const random = new Random(1);
  console.log(`Planning for ${ZONES * SERVERS_PER_ZONE} servers, ${GROUPS} groups and ${TREES * SPANS_PER_TREE} spans`);
  measure(
    'at rest',
    largeUniverse(() => 0.5),
  );
  const model = largeUniverse(() => random.between(0.15, 0.9));
  measure('spans of uneven size', model);
  for (const server of model.servers)
    Object.assign(server, { draining: server.zone === 'z1', health: server.id.endsWith('-7') ? 'dead' : 'steady' });
  for (let i = 1; i <= POLICIES; i++) model.apply(`p${i}`, keyOf(i, 5), { zones: ['z2', 'z3', `z${4 + (i % 7)}`] });
  measure(`and a zone draining, 10 servers dead, ${POLICIES} new policies`, model);
}
