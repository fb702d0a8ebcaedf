import { expect, it } from 'vitest';
import { follow, startRoot } from './chronyd.js';
import { freeUdpPort, holdsWallClock, startTimemaster } from './tools.js';

const detailOf = (timemaster) => () => timemaster.report().sources[0].detail;

it.each(['chrony', 'ntp'].flatMap((kind) => [2.5, -2.5].map((offset) => [kind, offset])))(
  'reads chronyd as a %s source when the wall clock is off by %d s',
  async (kind, offsetSeconds) => {
    const timemaster = startTimemaster((await follow(await startRoot(), offsetSeconds))[kind]);
    await expect.poll(() => timemaster.report().epsilonMicros).toBeLessThan(20_000);
    expect(holdsWallClock(timemaster, offsetSeconds * 1e6)).toBe(true);
  },
);

it.each(['chrony', 'ntp'])('as a %s source, refuses a chronyd with no real reference', async (kind) => {
  const unsynchronized = await follow({ ntpPort: await freeUdpPort() }, 0);
  await expect.poll(detailOf(startTimemaster(unsynchronized[kind]))).toMatch(/not synchronized/);
  await expect.poll(detailOf(startTimemaster((await startRoot())[kind]))).toMatch(/local clock/);
});

it('stops believing a chronyd whose server has gone', async () => {
  const root = await startRoot();
  const timemaster = startTimemaster((await follow(root, 0)).chrony);
  await expect.poll(() => timemaster.report().sources[0].verdict).toBe('trusted');
  await root.stop();
  await expect.poll(detailOf(timemaster)).toMatch(/last heard|not synchronized/);
});

it('outvotes the one NTP server in three that is wrong', async () => {
  const root = await startRoot();
  const servers = [await follow(root, 0), await follow(root, 3), await follow(root, 0)];
  const timemaster = startTimemaster(...servers.map((server) => server.ntp));
  const verdicts = () => timemaster.report().sources.map((source) => source.verdict);
  await expect.poll(verdicts).toEqual(['trusted', 'outvoted', 'trusted']);
  expect(holdsWallClock(timemaster, 0)).toBe(true);
});
