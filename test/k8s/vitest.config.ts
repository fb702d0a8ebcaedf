import { defineConfig } from 'vitest/config';
import { common } from '../../vitest.config.js';

export default defineConfig({
  test: {
    include: ['test/k8s/*.suite.ts'],
    setupFiles: ['test/k8s/cluster/hooks.ts'],
    env: common.env,
    // The suites share one cluster, and with it the CRDs.
    fileParallelism: false,
    reporters: ['verbose'],
    testTimeout: 300_000,
    hookTimeout: 300_000,
    expect: { poll: { timeout: 60_000, interval: 500 } },
  },
});
