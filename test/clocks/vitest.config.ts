import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/clocks/*.suite.ts'],
    testTimeout: 60_000,
    maxWorkers: 2,
    expect: { poll: { timeout: 30_000, interval: 50 } },
  },
});
