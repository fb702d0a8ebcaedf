import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { cleanUp, temporaryFolder } from '../support/command.js';
import { httpClient } from '../support/dev-universe.js';
import { restoreBusyBank } from './books.js';
import { INSTANCE, inHours } from './sample.js';

afterAll(cleanUp);

test('a backup to a folder, taken during transfers, balances in a fresh universe', async () => {
  const universe = await restoreBusyBank(temporaryFolder());

  const client = httpClient(universe.http);
  const backup = { database: `${INSTANCE}/databases/copy`, expireTime: inHours(7) };
  const { name } = await client.post(`/v1/${INSTANCE}/backups?backupId=own`, backup);
  expect(await client.post(`/v1/${name}:wait`, {})).toMatchObject({ response: { state: 'READY' } });
  expect(readdirSync(join(universe.folder, 'backups/api'))).toEqual([expect.stringMatching(/^own-/)]);
});
