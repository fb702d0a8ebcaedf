/** A thread that ends its process once that has lost its parent, whatever the main thread is doing. */
import { workerData as parentPid } from 'node:worker_threads';

const CHECK_MS = 250;

setInterval(() => {
  if (process.ppid !== parentPid) process.kill(process.pid, 'SIGKILL');
}, CHECK_MS);
