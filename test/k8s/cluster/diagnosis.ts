/** What a failing test prints. */
import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { podLogFolder } from '../node/conventions.js';
import { kubectl, list, STAND_IN_FOLDER } from './cluster.js';

const REPORTED_LINES = 40;

function lastLines(text: string): string {
  return text.trimEnd().split('\n').slice(-REPORTED_LINES).join('\n');
}

/** The output of a pod's containers. The stand-in also keeps that of earlier pods of the same name. */
export function podLogs(namespace: string, pod: string): Promise<string> {
  if (STAND_IN_FOLDER) return readFile(join(podLogFolder(STAND_IN_FOLDER, namespace), pod), 'utf8');
  return kubectl(['logs', '--namespace', namespace, pod, '--all-containers']);
}

async function podsWithLogs(namespace: string): Promise<string[]> {
  if (STAND_IN_FOLDER) return readdir(podLogFolder(STAND_IN_FOLDER, namespace)).catch(() => []);
  return (await list('pods', '--namespace', namespace)).map((pod) => pod.metadata.name);
}

export async function describeNamespace(namespace: string): Promise<string> {
  const sections = [
    `===== Namespace ${namespace}`,
    lastLines(await kubectl(['get', 'pods', '--namespace', namespace, '--output=wide'])),
    lastLines(await kubectl(['events', '--namespace', namespace])),
  ];
  for (const pod of await podsWithLogs(namespace)) {
    sections.push(`===== Pod ${namespace}/${pod}`, lastLines(await podLogs(namespace, pod).catch(String)));
  }
  return sections.join('\n');
}

/** The latest writes by service accounts, where the API server's audit log is at hand. */
export async function describeWrites(): Promise<string> {
  if (!STAND_IN_FOLDER) return '';
  const log = await readFile(join(STAND_IN_FOLDER, 'logs', 'audit.log'), 'utf8');
  const writes = log
    .split('\n')
    .slice(-REPORTED_LINES - 1, -1)
    .map((line) => JSON.parse(line))
    .map((write) => `${write.stageTimestamp} ${write.responseStatus.code} ${write.verb} ${write.requestURI}`);
  return ['===== Latest writes by service accounts', ...writes].join('\n');
}
