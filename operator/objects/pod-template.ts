/** What the pods of a universe have in common. As built here, they pass the `restricted` Pod Security level. */
import type { V1Container, V1EnvVar, V1PodSpec, V1PodTemplateSpec, V1Probe, V1Volume } from '@kubernetes/client-node';
import { DEFAULT_PEER_PORT } from '../../spanserver/process/http-client.js';
import type { Resources } from '../resources/fields.js';
import type { Universe } from '../resources/universe.js';
import { secretNameOf } from '../security/secret-names.js';
import { COMPONENT_LABEL, hostOf, identityOf, type Labels, labelsOf, nameIn } from './names.js';
import type { PodSettings } from './pod-settings.js';

const USER_ID = 1000;
const TLS_FOLDER = '/etc/truespan/tls';
const TIME_FOLDER = '/etc/truespan/time';
export const TIME_SECRET_KEY = 'secrets';
export const TIME_SECRET_FILE = `${TIME_FOLDER}/${TIME_SECRET_KEY}`;

export interface Mount {
  readonly volume: V1Volume;
  readonly path: string;
}

export interface PodParts {
  readonly settings: PodSettings;
  readonly selector: Labels;
  readonly container: Omit<V1Container, 'name'>;
  readonly mounts: readonly Mount[];
  readonly annotations?: Labels;
  readonly spec?: Partial<V1PodSpec>;
}

export const fieldVariable = (name: string, fieldPath: string): V1EnvVar => ({
  name,
  valueFrom: { fieldRef: { fieldPath } },
});

export const signsTime = ({ spec }: Universe): boolean => spec.security.enabled && spec.time.mode === 'reference';

const secretMount = (name: string, secretName: string, path: string): Mount => ({
  volume: { name, secret: { secretName } },
  path,
});

export function tlsMounts(secretName: string | undefined): Mount[] {
  return secretName === undefined ? [] : [secretMount('tls', secretName, TLS_FOLDER)];
}

export function securityMounts(universe: Universe, { tlsSecret }: PodSettings): Mount[] {
  const time = signsTime(universe) ? [secretMount('time', secretNameOf(universe, 'time'), TIME_FOLDER)] : [];
  return [...tlsMounts(tlsSecret), ...time];
}

export const TLS_ARGUMENT = `--tls-dir=${TLS_FOLDER}`;

/** For any process that listens. */
export function serverArguments({ logLevel, driftPpm, tlsSecret }: PodSettings): string[] {
  return [
    '--host=0.0.0.0',
    `--log-level=${logLevel}`,
    tlsSecret === undefined ? '--insecure' : TLS_ARGUMENT,
    ...(driftPpm === undefined ? [] : [`--drift-ppm=${driftPpm}`]),
  ];
}

/** For a process that joins the universe. It gives out its IP address, since DNS would lag behind a restart. */
export function memberContainer(universe: Universe, settings: PodSettings, command: readonly string[]) {
  const { mode } = universe.spec.time;
  const daemons = ['time-local', 'time'].map((suffix) => hostOf(universe, nameIn(universe, suffix)));
  const args = [
    ...command,
    `--universe=${identityOf(universe)}`,
    '--name=$(POD_NAME)',
    '--advertise=$(POD_IP)',
    `--seed=${hostOf(universe, nameIn(universe, 'peers'))}:${DEFAULT_PEER_PORT}`,
    `--time=${mode}`,
    ...(mode === 'reference' ? [`--timemaster=${daemons.join(',')}`] : []),
    ...(signsTime(universe) ? [`--time-secret-file=${TIME_SECRET_FILE}`] : []),
    ...serverArguments(settings),
  ];
  const env = [fieldVariable('POD_NAME', 'metadata.name'), fieldVariable('POD_IP', 'status.podIP')];
  return { args, env, ...probesOf(settings) };
}

/** Only a process that has hung is killed: a restart does not bring back a quorum, or the time. */
export function probesOf({ tlsSecret }: PodSettings) {
  const probe = (path: string, periodSeconds: number, failureThreshold: number): V1Probe => ({
    httpGet: { path, port: 'http', scheme: tlsSecret === undefined ? 'HTTP' : 'HTTPS' },
    periodSeconds,
    failureThreshold,
    timeoutSeconds: 5,
  });
  return {
    startupProbe: probe('/healthz', 1, 600),
    readinessProbe: probe('/readyz', 2, 3),
    livenessProbe: probe('/healthz', 10, 6),
  };
}

function quantitiesOf(amounts: Resources['requests']): Labels | undefined {
  return amounts && Object.fromEntries(Object.entries(amounts).map(([name, amount]) => [name, String(amount)]));
}

export function podTemplate(universe: Universe, parts: PodParts): V1PodTemplateSpec {
  const { settings, selector, mounts } = parts;
  const container: V1Container = {
    name: selector[COMPONENT_LABEL] ?? 'truespan',
    image: settings.image,
    imagePullPolicy: settings.imagePullPolicy,
    resources: {
      requests: quantitiesOf(settings.resources?.requests),
      limits: quantitiesOf(settings.resources?.limits),
    },
    securityContext: { allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: { drop: ['ALL'] } },
    terminationMessagePolicy: 'FallbackToLogsOnError',
    ...parts.container,
    volumeMounts: [
      ...(parts.container.volumeMounts ?? []),
      ...mounts.map(({ volume, path }) => ({ name: volume.name, mountPath: path })),
    ],
  };
  return {
    metadata: {
      labels: { ...settings.podLabels, ...labelsOf(universe), ...selector },
      annotations: { ...settings.podAnnotations, ...parts.annotations },
    },
    spec: {
      containers: [container],
      volumes: mounts.map(({ volume }) => volume),
      imagePullSecrets: settings.imagePullSecrets,
      nodeSelector: settings.nodeSelector,
      tolerations: settings.tolerations,
      priorityClassName: settings.priorityClassName,
      automountServiceAccountToken: false,
      enableServiceLinks: false,
      securityContext: {
        runAsNonRoot: true,
        runAsUser: USER_ID,
        runAsGroup: USER_ID,
        fsGroup: USER_ID,
        fsGroupChangePolicy: 'OnRootMismatch',
        seccompProfile: { type: 'RuntimeDefault' },
      },
      ...parts.spec,
    },
  };
}
