import { readdirSync } from 'node:fs';
import { afterAll, expect, test } from 'vitest';
import { cleanUp, temporaryFolder, truespan } from '../support/command.js';

afterAll(cleanUp);

test('the demo kills the leader, finds that the money adds up, and leaves nothing behind', async () => {
  const folder = temporaryFolder();
  const { code, stdout, stderr } = await truespan(['demo'], { cwd: folder, env: { TMPDIR: folder } });
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  expect(stdout).toMatch(
    /kill -9 \d+.*[1-9][\d,]* transfers acknowledged, 0 lost.*total \$20,000.\nThe money adds up/s,
  );
  expect(readdirSync(folder)).toEqual([]);
});
