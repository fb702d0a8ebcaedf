import { userInfo } from 'node:os';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { findTool, freeUdpPort, holdsWallClock, runTool, scratchFolder, startTimemaster } from './tools.js';

/** `-x` keeps chronyd from touching the clock, and directives on the command line keep it from reading any file. */
async function startChronyd(directive) {
  const [ntpPort, commandPort] = [await freeUdpPort(), await freeUdpPort()];
  const stop = runTool(findTool('chronyd', 'chrony'), [
    ...['-x', '-d', '-4', '-U', '-u', userInfo().username],
    ...[`pidfile ${join(scratchFolder(), 'pid')}`, 'bindcmdaddress /', 'bindcmdaddress 127.0.0.1'],
    ...['bindaddress 127.0.0.1', 'allow 127.0.0.1', `port ${ntpPort}`, `cmdport ${commandPort}`],
    directive,
  ]);
  return { stop, ntpPort, ntp: `ntp:127.0.0.1:${ntpPort},poll-s=0.2`, chrony: `chrony:127.0.0.1:${commandPort}` };
}

const startRoot = () => startChronyd('local stratum 1');

/** Its time is this machine's plus the offset. */
const follow = (root, offsetSeconds) =>
  startChronyd(`server 127.0.0.1 port ${root.ntpPort} minpoll -3 maxpoll -3 offset ${offsetSeconds}`);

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
