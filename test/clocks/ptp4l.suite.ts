import { execFileSync } from 'node:child_process';
import { dirname, join } from 'node:path';
import { expect, it, vi } from 'vitest';
import { queryPtp4l } from '../../timemaster/sources/ptp4l.js';
import { findTool, runTool, scratchFolder } from './tools.js';

/** Two ptp4l on software timestamps. They run free, and their user namespace could not set the clock anyway. */
const NETWORK = `
  ip link add veth0 type veth peer name veth1 && ip link set veth0 up && ip link set veth1 up || exit
  options='-2 -S -q --free_running 1 --logAnnounceInterval -2 --logSyncInterval -3 --logMinDelayReqInterval -3'
  ptp4l $options -i veth0 --uds_address "$1" &
  ptp4l $options -i veth1 --uds_address "$2" -s
`;

it('believes ptp4l only while its grandmaster has a reference', async () => {
  const pmc = findTool('pmc', 'linuxptp');
  findTool('ip', 'iproute2');
  vi.stubEnv('PATH', `${process.env.PATH}:${dirname(pmc)}`);
  const folder = scratchFolder();
  const [master, follower] = [join(folder, 'master'), join(folder, 'follower')];
  const isolation = ['--map-root-user', '--net', '--pid', '--kill-child'];
  const stop = runTool(findTool('unshare', 'util-linux'), [...isolation, 'sh', '-c', NETWORK, 'sh', master, follower]);
  const state = () => queryPtp4l(follower, 0);
  const announce = (clockClass) => {
    const settings = `clockClass ${clockClass} clockAccuracy 0x27 offsetScaledLogVariance 0xffff currentUtcOffset 37
      leap61 1 leap59 0 currentUtcOffsetValid 1 ptpTimescale 1 timeTraceable 1 frequencyTraceable 1 timeSource 0x20`;
    const command = `SET GRANDMASTER_SETTINGS_NP ${settings.replace(/\s+/g, ' ')}`;
    execFileSync(pmc, ['-u', '-b', '0', '-s', master, '-i', join(folder, 'pmc'), command]);
  };

  await expect.poll(state).toEqual({ reason: 'the grandmaster has no reference (clock class 248)' });
  announce(6);
  await expect.poll(state).toMatchObject({ announcesLeap: true, taiOffsetSeconds: 37 });
  await expect.poll(async () => Math.abs((await state()).syncedMicros - Date.now() * 1000)).toBeLessThan(5e6);
  expect((await state()).errorMicros).toBeGreaterThanOrEqual(100);
  announce(187);
  await expect.poll(state).toEqual({ reason: 'the grandmaster has no reference (clock class 187)' });
  await stop();
  await expect.poll(async () => (await state()).reason).toMatch(/ptp4l/);
});
