import { constants } from 'node:os';
import { Worker } from 'node:worker_threads';
import koffi from 'koffi';

const PR_SET_PDEATHSIG = 1;

/**
 * A worker exits when its channel to the supervisor closes, but only if its event loop is turning. On Linux the kernel
 * ends even one that is stopped. Elsewhere a thread ends one that is busy.
 */
export function dieWithParent(parentPid: number): void {
  if (process.platform === 'linux') {
    koffi.load(null).func('int prctl(int option, ...)')(PR_SET_PDEATHSIG, 'unsigned long', constants.signals.SIGKILL);
  } else {
    new Worker(new URL('./parent-watch.js', import.meta.url), { workerData: parentPid }).unref();
  }
  if (process.ppid !== parentPid) process.exit(1);
}
