import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    testTimeout: 60_000,
    hookTimeout: 60_000,
    maxWorkers: 2,
    // Google's client otherwise looks for a cloud metadata server and exports telemetry.
    env: {
      GOOGLE_CLOUD_PROJECT: 'default',
      METADATA_SERVER_DETECTION: 'none',
      SPANNER_DISABLE_BUILTIN_METRICS: 'true',
    },
  },
});
