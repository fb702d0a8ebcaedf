/** Runs around every suite. */
import { afterAll, beforeEach } from 'vitest';
import { describeNamespace, describeWrites } from './diagnosis.js';
import { openNamespaces } from './namespace.js';

beforeEach(({ onTestFailed }) => {
  onTestFailed(async () => {
    for (const { name } of openNamespaces) console.error(await describeNamespace(name));
    console.error(await describeWrites());
  });
});

afterAll(async () => {
  for (const namespace of openNamespaces) await namespace.remove();
});
