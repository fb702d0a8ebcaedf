/** What a pod's status says. */
import { isTerminating, type ObjectOf } from '../kubernetes/objects.js';

export type Pod = ObjectOf<'Pod'>;

/** A pod that has been out of service this long is not merely starting. */
const STUCK_AFTER_MS = 120_000;
const ORDINARY_WAITS = new Set(['ContainerCreating', 'PodInitializing']);

const conditionOf = ({ status }: Pod, type: string) => status?.conditions?.find((each) => each.type === type);

export function isReady(pod: Pod | undefined): boolean {
  return pod !== undefined && !isTerminating(pod) && conditionOf(pod, 'Ready')?.status === 'True';
}

/** It answers on its HTTP port, though perhaps only to say that it is not ready. */
export function hasStarted(pod: Pod | undefined): boolean {
  return pod !== undefined && !isTerminating(pod) && pod.status?.containerStatuses?.[0]?.started === true;
}

/** Why it cannot start, such as `ImagePullBackOff`. */
export function faultOf(pod: Pod | undefined): string | undefined {
  if (!pod || isTerminating(pod) || hasStarted(pod)) return undefined;
  if (conditionOf(pod, 'PodScheduled')?.reason === 'Unschedulable') return 'Unschedulable';
  const [container] = pod.status?.containerStatuses ?? [];
  const waiting = container?.state?.waiting?.reason;
  // Each of these alternates with another reason, which would change the status at every try.
  if (waiting === 'ErrImagePull') return 'ImagePullBackOff';
  if (waiting !== undefined && !ORDINARY_WAITS.has(waiting)) return waiting;
  return (container?.restartCount ?? 0) > 1 ? 'CrashLoopBackOff' : undefined;
}

export function isStuck(pod: Pod | undefined, nowMs: number): boolean {
  if (!pod || isTerminating(pod) || isReady(pod)) return false;
  const since = conditionOf(pod, 'Ready')?.lastTransitionTime ?? pod.metadata.creationTimestamp;
  return faultOf(pod) !== undefined || nowMs - new Date(since ?? nowMs).getTime() >= STUCK_AFTER_MS;
}
