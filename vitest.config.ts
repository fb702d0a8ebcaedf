import { defineConfig } from 'vitest/config';

export const common = {
  testTimeout: 60_000,
  hookTimeout: 60_000,
  maxWorkers: 2,
  // Google's client otherwise looks for a cloud metadata server and exports telemetry.
  env: {
    GOOGLE_CLOUD_PROJECT: 'default',
    METADATA_SERVER_DETECTION: 'none',
    SPANNER_DISABLE_BUILTIN_METRICS: 'true',
  },
};

/** These change nothing outside themselves, so they share workers and load the product once. */
const SELF_CONTAINED =
  'test/{checkers,hazards,paxos,placement,runtime,schema,simulation,sql,storage,tablet,timemaster,transaction,values}/**/*.test.ts';
/** It replaces a module, which has no effect in a worker that has loaded it already. */
const MOCKING = 'test/timemaster/cluster-clock.test.ts';

export default defineConfig({
  test: {
    maxWorkers: common.maxWorkers,
    projects: [
      { test: { ...common, name: 'core', include: [SELF_CONTAINED], exclude: [MOCKING], isolate: false } },
      { test: { ...common, name: 'mocking', include: [MOCKING] } },
      { test: { ...common, name: 'servers', include: ['test/**/*.test.ts'], exclude: [SELF_CONTAINED] } },
    ],
  },
});
