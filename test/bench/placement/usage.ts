/** What other processes use, from Linux's /proc. */
import { readFileSync } from 'node:fs';

const MS_PER_CLOCK_TICK = 10;

export function cpuMs(pid: number) {
  const [user, system] = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ').slice(11, 13).map(Number);
  return (user + system) * MS_PER_CLOCK_TICK;
}

export function residentMegabytes(pid: number) {
  return Math.round((Number(/VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) * 1024) / 1e6);
}
