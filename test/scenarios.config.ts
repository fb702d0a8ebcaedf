import { defineConfig } from 'vitest/config';
import { common } from '../vitest.config.js';

/** Real processes in numbers that would make `npm test` slow. They need nothing but Node. */
export default defineConfig({
  test: {
    ...common,
    include: ['test/**/*.scenario.ts'],
    fileParallelism: false,
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
});
