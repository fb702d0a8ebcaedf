import { writeFileSync } from 'node:fs';
import { DASHBOARDS } from './dashboards.js';
import { toGrafana } from './grafana.js';

for (const [uid, dashboard] of Object.entries(DASHBOARDS)) {
  writeFileSync(
    `charts/truespan-universe/monitoring/dashboards/${uid}.json`,
    JSON.stringify(toGrafana(uid, dashboard)),
  );
}
