import { readFileSync } from 'node:fs';
import { afterAll, expect, test } from 'vitest';
import { MountedSecret } from '../security/authority.js';
import { SecureUniverse } from '../security/secure-universe.js';
import { cleanUp } from '../support/command.js';
import { goTest } from './programs.js';

afterAll(cleanUp);

test("Google's Go client logs in over TLS, by certificate and by token", async () => {
  const universe = new SecureUniverse();
  await universe.start();
  const bank = await universe.createDatabase('bank', [
    'CREATE TABLE Notes (Id INT64, Text STRING(MAX)) PRIMARY KEY (Id)',
  ]);
  await universe.grant('walt', 'writer', bank);
  await universe.grant('rita', 'reader', bank);
  const output = await goTest('TestSecure', {
    ADDRESS: universe.servers[0].grpc,
    WRITER_FOLDER: new MountedSecret(await universe.authority.login('user', 'walt')).folder,
    READER_TOKEN: (await universe.tokenLogin('rita')).token,
  });
  expect(output).toContain('--- PASS: TestSecure');
});

test('the docs show the Go code that is tested', () => {
  const [, shown] = /```go\n(.*?)```/s.exec(readFileSync('docs/security.md', 'utf8'));
  expect(readFileSync('test/clients/go/secure_test.go', 'utf8')).toContain(shown);
});
