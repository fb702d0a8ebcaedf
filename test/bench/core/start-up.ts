import { DevUniverse } from '../../support/dev-universe.js';

export async function startUp() {
  const rows = [];
  for (const run of [1, 2, 3]) {
    const startedMs = performance.now();
    const universe = await DevUniverse.start();
    rows.push({ run, readyMs: performance.now() - startedMs });
    await universe.close();
  }
  return rows;
}
