import { expect, onTestFinished } from 'vitest';
import { BANK_SCHEMA, Bank } from '../support/bank.js';
import { DevUniverse } from '../support/dev-universe.js';

async function startUniverse(flags: string[]) {
  const universe = await DevUniverse.start(flags);
  onTestFinished(() => universe.close());
  return universe;
}

/** Backs up a bank while tellers are at work, and audits its copy in a fresh universe, under another name. */
export async function restoreBusyBank(store: string, env = {}) {
  const source = await startUniverse([]);
  const database = await source.createDatabase('bank', BANK_SCHEMA);
  const bank = await Bank.open(database);
  const expected = new Bank();
  await bank.whileTransferring([database, database, database], async () => {
    await bank.commits(20);
    const before = bank.attempts.map(({ status }) => status);
    const backup = await source.truespan(['backup', 'bank', '--to', store], { env });
    expect(backup, backup.stderr).toMatchObject({ code: 0, stdout: expect.stringContaining('Backed up bank as of') });
    const begun = bank.attempts.length;
    expect(bank.attempts.slice(before.length).filter(({ status }) => status === 'ok')).not.toEqual([]);
    await bank.commits(5);
    // What was acknowledged before the backup must be in it, and what began after it must not.
    const statusOf = (i: number) => before[i] ?? (i < begun ? 'unknown' : 'failed');
    expected.attempts.push(...bank.attempts.map((attempt, i) => ({ ...attempt, status: statusOf(i) })));
  });
  await source.close();

  const target = await startUniverse(['--zones', '1']);
  const restore = await target.truespan(['restore', 'copy', '--from', `${store}/default/default/bank`], { env });
  expect(restore, restore.stderr).toMatchObject({ code: 0, stdout: expect.stringContaining('Restored copy as of') });
  await expected.audit(await target.database('copy'));
  return target;
}
