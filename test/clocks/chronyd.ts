import { userInfo } from 'node:os';
import { join } from 'node:path';
import { findTool, freeUdpPort, runTool, scratchFolder } from './tools.js';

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

export const startRoot = () => startChronyd('local stratum 1');

/** Its time is this machine's plus the offset. */
export const follow = (root, offsetSeconds) =>
  startChronyd(`server 127.0.0.1 port ${root.ntpPort} minpoll -3 maxpoll -3 offset ${offsetSeconds}`);
