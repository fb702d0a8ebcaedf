/** A container's variables, command and user, from its pod's spec and its image. */
import type { V1Container, V1EnvVarSource } from '@kubernetes/client-node';
import { CannotStart, unsupported } from './admission.js';
import type { Api, Pod } from './api.js';
import type { Image } from './images.js';
import { GATEWAY, type PodNetwork } from './network.js';

type Variables = Map<string, string>;

/** Replaces `$(NAME)` where the name is known. `$$` is a dollar sign. */
function expand(text: string, variables: Variables): string {
  return text.replace(/\$\$|\$\(([^)]*)\)/g, (match, name?: string) =>
    name === undefined ? '$' : (variables.get(name) ?? match),
  );
}

/** The downward API. */
export function podField({ metadata, spec }: Pod, address: string, path: string): string {
  const [, collection, key] = /^metadata\.(labels|annotations)\['(.+)'\]$/.exec(path) ?? [];
  if (key) return (collection === 'labels' ? metadata.labels : metadata.annotations)?.[key] ?? '';
  const value = new Map([
    ['metadata.name', metadata.name],
    ['metadata.namespace', metadata.namespace],
    ['metadata.uid', metadata.uid],
    ['spec.nodeName', spec.nodeName],
    ['spec.serviceAccountName', spec.serviceAccountName],
    ['status.hostIP', GATEWAY],
    ['status.hostIPs', GATEWAY],
    ['status.podIP', address],
    ['status.podIPs', address],
  ]).get(path);
  if (value === undefined) throw unsupported(`the field ${path}`);
  return value;
}

/** These can collide with a program's own variables, which is worth finding out in a test. */
function serviceLinks(api: Api, pod: Pod): Variables {
  const neighbours = pod.spec.enableServiceLinks ? api.services.list(pod.metadata.namespace) : [];
  const variables: Variables = new Map();
  for (const service of [api.services.get('kubernetes', 'default'), ...neighbours]) {
    const [host, port] = [service?.spec.clusterIP, service?.spec.ports?.[0]];
    if (!service || !port || !host || host === 'None') continue;
    const prefix = service.metadata.name.toUpperCase().replaceAll('-', '_');
    variables.set(`${prefix}_SERVICE_HOST`, host);
    variables.set(`${prefix}_SERVICE_PORT`, String(port.port));
    variables.set(`${prefix}_PORT`, `${port.protocol?.toLowerCase()}://${host}:${port.port}`);
  }
  return variables;
}

function referencedValue(api: Api, pod: Pod, address: string, source: V1EnvVarSource): string | undefined {
  if (source.fieldRef) return podField(pod, address, source.fieldRef.fieldPath);
  const reference = source.secretKeyRef ?? source.configMapKeyRef;
  if (!reference) throw unsupported(Object.keys(source).join());
  const kind = source.secretKeyRef ? 'Secret' : 'ConfigMap';
  const value = api.entriesOf(kind, pod.metadata.namespace, reference.name)?.get(reference.key);
  if (!value && !reference.optional) throw new CannotStart(`no key ${reference.key} in ${kind} ${reference.name}`);
  return value?.toString();
}

function declaredVariables(api: Api, pod: Pod, address: string, container: V1Container): Variables {
  const variables = serviceLinks(api, pod);
  for (const { prefix = '', secretRef, configMapRef } of container.envFrom ?? []) {
    const [kind, reference] = secretRef ? (['Secret', secretRef] as const) : (['ConfigMap', configMapRef] as const);
    const entries = api.entriesOf(kind, pod.metadata.namespace, reference?.name);
    if (!entries && !reference?.optional) throw new CannotStart(`${kind} ${reference?.name} not found`);
    for (const [key, value] of entries ?? []) variables.set(prefix + key, value.toString());
  }
  for (const { name, value = '', valueFrom } of container.env ?? []) {
    const resolved = valueFrom ? referencedValue(api, pod, address, valueFrom) : expand(value, variables);
    if (resolved !== undefined) variables.set(name, resolved);
  }
  return variables;
}

function identityOf({ spec }: Pod, container: V1Container, image: Image) {
  const context = { ...spec.securityContext, ...container.securityContext };
  const [imageUser = 0, imageGroup = 0] = (image.config.User ?? '').split(':').map(Number);
  const user = context.runAsUser ?? imageUser;
  const group = context.runAsGroup ?? (context.runAsUser === undefined ? imageGroup : 0);
  if (Number.isNaN(user + group)) throw unsupported("a name as the image's user");
  if (context.runAsNonRoot && user === 0) throw new CannotStart('container has runAsNonRoot and would run as root');
  return { user, group, groups: [group, context.fsGroup ?? [], context.supplementalGroups ?? []].flat() };
}

export type Invocation = ReturnType<typeof invocationOf>;

export function invocationOf(api: Api, pod: Pod, network: PodNetwork, container: V1Container, image: Image) {
  const variables = declaredVariables(api, pod, network.address, container);
  const [command, args] = [container.command, container.args].map((words) =>
    words?.map((word) => expand(word, variables)),
  );
  const { Entrypoint = [], Cmd = [], Env = [], WorkingDir } = image.config;
  return {
    ...identityOf(pod, container, image),
    command: command ? [...command, ...(args ?? [])] : [...Entrypoint, ...(args ?? Cmd)],
    // Of two assignments to one name, the later wins.
    assignments: ['HOME=/', `HOSTNAME=${network.hostname}`, ...Env, ...[...variables].map((entry) => entry.join('='))],
    workingFolder: container.workingDir ?? (WorkingDir || '/'),
  };
}
