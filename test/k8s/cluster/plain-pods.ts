/** Manifests for pods that run a script with the image's Node, at the `restricted` Pod Security level. */
import { get } from 'node:http';
import { json } from 'node:stream/consumers';
import { expect } from 'vitest';
import { IMAGES } from './cluster.js';

export const HTTP_PORT = 8080;

/** Answers with the value of the query's `code`. A path that a test adds to `failing` gets an error. */
const EVALUATOR = `
  const failing = new Set();
  http.createServer(async (request, reply) => {
    const { pathname, searchParams } = new URL(request.url, 'http://pod');
    const value = await (async () => eval(searchParams.get('code')))().catch(String);
    reply.writeHead(failing.has(pathname) ? 500 : 200).end(JSON.stringify(value ?? null));
  }).listen(${HTTP_PORT});`;

/** Resolves once the evaluator answers, since a Service learns of a ready pod a little later than the test does. */
export async function evaluatorAt(address: { host: string; port: number }) {
  const evaluate = (expression: string) =>
    new Promise((resolve, reject) => {
      const options = {
        ...address,
        path: `/?code=${encodeURIComponent(expression)}`,
        agent: false,
        signal: AbortSignal.timeout(30_000),
      };
      get(options, (reply) => resolve(json(reply))).on('error', reject);
    });
  await expect.poll(() => evaluate('true')).toBe(true);
  return evaluate;
}

export function nodeContainer(script: string) {
  return {
    name: 'main',
    image: IMAGES.current,
    command: ['node', '--eval', script],
    readinessProbe: undefined,
    securityContext: { allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: { drop: ['ALL'] } },
  };
}

/** An evaluator, unless `container` says otherwise. */
function template(name: string, container: object, spec: object) {
  const evaluator = {
    ...nodeContainer(EVALUATOR),
    ports: [{ name: 'http', containerPort: HTTP_PORT }],
    env: [{ name: 'ADDRESS', valueFrom: { fieldRef: { fieldPath: 'status.podIP' } } }],
    readinessProbe: { httpGet: { path: '/ready', port: 'http' }, periodSeconds: 1, timeoutSeconds: 30 },
  };
  const securityContext = { runAsNonRoot: true, fsGroup: 2000, seccompProfile: { type: 'RuntimeDefault' } };
  return {
    metadata: { name, labels: { app: name } },
    spec: { containers: [{ ...evaluator, ...container }], securityContext, terminationGracePeriodSeconds: 1, ...spec },
  };
}

export function pod(name: string, container = {}, spec = {}) {
  return { apiVersion: 'v1', kind: 'Pod', ...template(name, container, spec) };
}

export function service(name: string, spec = {}) {
  const ports = [{ port: HTTP_PORT, targetPort: 'http' }];
  return { apiVersion: 'v1', kind: 'Service', metadata: { name }, spec: { selector: { app: name }, ports, ...spec } };
}

export function workload(kind: string, name: string, container = {}, spec = {}) {
  const pods = { selector: { matchLabels: { app: name } }, template: template(name, container, {}) };
  return { apiVersion: 'apps/v1', kind, metadata: { name }, spec: { ...pods, ...spec } };
}

/** One evaluator, with a volume on /data. */
export function statefulSet(name: string, storageClassName?: string) {
  const claim = { accessModes: ['ReadWriteOnce'], resources: { requests: { storage: '1Gi' } }, storageClassName };
  const spec = { serviceName: name, volumeClaimTemplates: [{ metadata: { name: 'data' }, spec: claim }] };
  return workload('StatefulSet', name, { volumeMounts: [{ name: 'data', mountPath: '/data' }] }, spec);
}
