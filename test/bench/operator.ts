/** `npm run bench:operator [-- COUNT]`: how soon Universes settle when their pods are not run, and in how much memory. */
import { availableParallelism, loadavg } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { createNamespace } from '../k8s/cluster/namespace.js';
import { Installation } from '../k8s/truespan/installation.js';
import { hasReason, manifest } from '../k8s/truespan/manifests.js';

const QUIET_MS = 10_000;
const LIMIT_MS = 600_000;
const count = Number(process.argv[2] ?? 50);
const zones = [{ name: 'a' }, { name: 'b' }, { name: 'c' }];

const operator = await Installation.create();
const namespace = await createNamespace('bench', { runPods: false });
const startedMs = performance.now();
await namespace.apply(Array.from({ length: count }, (_, index) => manifest('Universe', `u${index}`, { zones })));

// They have settled at the operator's last write, once all are waiting for their pods and it has been quiet since.
let [writes, lastWriteMs, peakBytes] = [0, performance.now(), 0];
const isWaiting = async () => (await namespace.list('universes')).every(hasReason('WaitingForPods'));
while (performance.now() - lastWriteMs < QUIET_MS || !(await isWaiting())) {
  if (performance.now() - startedMs > LIMIT_MS) throw new Error('The Universes did not settle.');
  await sleep(1_000);
  const sumOf = await operator.metrics();
  peakBytes = Math.max(peakBytes, sumOf('process_resident_memory_bytes'));
  const total = sumOf('operator_api_requests_total.method="(PATCH|POST|DELETE)",kind="(?!Lease)');
  if (total > writes) [writes, lastWriteMs] = [total, performance.now()];
}

console.log(`${count} Universes settled in ${((lastWriteMs - startedMs) / 1000).toFixed(1)} s, with ${writes} writes.`);
console.log(`The operator's resident memory reached ${(peakBytes / 1e6).toFixed(0)} MB.`);
console.log(`  (${availableParallelism()} cores, load average ${loadavg()[0].toFixed(1)})`);
await operator.remove();
await namespace.remove();
