/** What the stand-in node and the tests agree on. */
import { join } from 'node:path';

/** In a namespace with this label, pods are scheduled and then stay Pending. */
export const NOT_RUN_LABEL = 'stand-in.test/pods-not-run';

/** Holds a file for each pod name, with the output of all its containers. */
export function podLogFolder(stateFolder: string, namespace: string): string {
  return join(stateFolder, 'logs', 'pods', namespace);
}
