/** One application, on schema.sql and migration.sql, written for each of Google's clients. */
import { afterAll, beforeAll, expect, test } from 'vitest';
import { DevUniverse } from '../support/dev-universe.js';
import { goTest, java, python } from './programs.js';

let universe: DevUniverse;
const server = () => ({ SPANNER_EMULATOR_HOST: universe.grpc });

beforeAll(async () => {
  universe = await DevUniverse.start();
});
afterAll(() => universe?.close());

test('the Go client', async () => {
  expect(await goTest('TestClient', server())).toContain('--- PASS: TestClient ');
});

test("Go's database/sql driver", async () => {
  expect(await goTest('TestDriver', server())).toContain('--- PASS: TestDriver ');
});

test('the Python client', async () => {
  expect(await python('shop.py', server())).toMatch(/^Ran [1-9]\d* tests.*\n\nOK$/m);
});

test('the JDBC driver', async () => {
  expect(await java('Shop.java', server())).toContain('All steps passed.');
});
