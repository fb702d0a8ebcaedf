import { defineConfig } from 'vitest/config';
import { common } from '../../vitest.config.js';

export default defineConfig({
  test: {
    env: common.env,
    include: ['test/backup/*.suite.ts'],
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
});
