import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/clients/*.suite.ts'],
    testTimeout: 600_000,
    hookTimeout: 120_000,
    maxWorkers: 1,
    // These turn off every metadata probe and telemetry export that can be turned off.
    env: {
      GOOGLE_CLOUD_PROJECT: 'default',
      METADATA_SERVER_DETECTION: 'none',
      NO_GCE_CHECK: 'true',
      SPANNER_DISABLE_BUILTIN_METRICS: 'true',
      SPANNER_DISABLE_DIRECT_ACCESS_GRPC_BUILTIN_METRICS: 'true',
    },
  },
});
