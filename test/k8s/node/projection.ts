/** Volumes whose files come from the API server: Secrets, ConfigMaps, pod fields and service-account tokens. */
import {
  chmodSync,
  chownSync,
  mkdirSync,
  mkdtempSync,
  renameSync,
  rmSync,
  symlinkSync,
  unlinkSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type {
  V1ProjectedVolumeSource,
  V1SecretProjection,
  V1ServiceAccountTokenProjection,
  V1Volume,
  V1VolumeProjection,
} from '@kubernetes/client-node';
import { CannotStart, unsupported } from './admission.js';
import type { Api, Pod } from './api.js';
import { podField } from './environment.js';

const CURRENT_VERSION = '..data';
const TOKEN_LIFE_BEFORE_RENEWAL = 0.8;

interface File {
  readonly path: string;
  readonly content: Buffer | string;
  readonly mode?: number;
}

/** Any such volume is a projected volume with one source. */
export function asProjected({
  projected,
  secret,
  configMap,
  downwardAPI,
}: V1Volume): V1ProjectedVolumeSource | undefined {
  if (secret) return { defaultMode: secret.defaultMode, sources: [{ secret: { ...secret, name: secret.secretName } }] };
  if (configMap) return { defaultMode: configMap.defaultMode, sources: [{ configMap }] };
  if (downwardAPI) return { defaultMode: downwardAPI.defaultMode, sources: [{ downwardAPI }] };
  return projected;
}

export class Projection {
  private readonly tokens = new Map<string, { token: string; renewAtMs: number }>();
  private written: { folder: string; files: File[] } | undefined;

  constructor(
    private readonly api: Api,
    private readonly source: V1ProjectedVolumeSource,
    private readonly folder: string,
  ) {}

  async refresh(pod: Pod): Promise<void> {
    const files: File[] = [];
    for (const source of this.source.sources ?? []) files.push(...(await this.filesOf(pod, source)));
    if (!isDeepStrictEqual(files, this.written?.files)) this.replaceFiles(files, pod.spec.securityContext?.fsGroup);
  }

  private async filesOf(pod: Pod, source: V1VolumeProjection): Promise<File[]> {
    const { secret, configMap, downwardAPI, serviceAccountToken } = source;
    if (secret) return this.entryFiles(pod, 'Secret', secret);
    if (configMap) return this.entryFiles(pod, 'ConfigMap', configMap);
    if (serviceAccountToken)
      return [{ path: serviceAccountToken.path, content: await this.token(pod, serviceAccountToken) }];
    if (!downwardAPI) throw unsupported(Object.keys(source).join());
    return (downwardAPI.items ?? []).map(({ path, mode, fieldRef }) => {
      if (!fieldRef) throw unsupported('resourceFieldRef');
      return { path, mode, content: podField(pod, pod.status?.podIP ?? '', fieldRef.fieldPath) };
    });
  }

  private entryFiles(pod: Pod, kind: 'Secret' | 'ConfigMap', { name, items, optional }: V1SecretProjection): File[] {
    const entries = this.api.entriesOf(kind, pod.metadata.namespace, name);
    if (!entries && !optional) throw new CannotStart(`${kind} ${name} not found`, 'ContainerCreating');
    if (!items) return [...(entries ?? [])].map(([path, content]) => ({ path, content }));
    return items.flatMap(({ key, path, mode }) => {
      const content = entries?.get(key);
      if (!content && !optional) throw new CannotStart(`no key ${key} in ${kind} ${name}`, 'ContainerCreating');
      return content ? [{ path, mode, content }] : [];
    });
  }

  private async token({ metadata, spec }: Pod, wanted: V1ServiceAccountTokenProjection): Promise<string> {
    const { path, audience, expirationSeconds = 3600 } = wanted;
    const held = this.tokens.get(path);
    if (held && Date.now() < held.renewAtMs) return held.token;
    const boundObjectRef = { apiVersion: 'v1', kind: 'Pod', name: metadata.name, uid: metadata.uid };
    const body = { spec: { audiences: audience ? [audience] : [], expirationSeconds, boundObjectRef } };
    const { status } = await this.api.core
      .createNamespacedServiceAccountToken({ namespace: metadata.namespace, name: spec.serviceAccountName ?? '', body })
      .catch((error) => {
        throw new CannotStart(`no service-account token: ${error}`, 'ContainerCreating');
      });
    const token = status?.token ?? '';
    this.tokens.set(path, { token, renewAtMs: Date.now() + expirationSeconds * 1000 * TOKEN_LIFE_BEFORE_RENEWAL });
    return token;
  }

  /** As under a kubelet, each file is a link through `..data`, and one rename changes them all. */
  private replaceFiles(files: File[], fsGroup: number | undefined): void {
    const version = mkdtempSync(join(this.folder, '..version-'));
    chmodSync(version, 0o755);
    for (const { path, content, mode = this.source.defaultMode ?? 0o644 } of files) {
      const file = join(version, path);
      mkdirSync(dirname(file), { recursive: true });
      writeFileSync(file, content);
      chownSync(file, 0, fsGroup ?? 0);
      chmodSync(file, fsGroup === undefined ? mode : mode | 0o440);
    }
    symlinkSync(basename(version), `${version}.link`);
    renameSync(`${version}.link`, join(this.folder, CURRENT_VERSION));

    const [before, after] = [topLevelNames(this.written?.files ?? []), topLevelNames(files)];
    for (const name of after) if (!before.has(name)) symlinkSync(join(CURRENT_VERSION, name), join(this.folder, name));
    for (const name of before) if (!after.has(name)) unlinkSync(join(this.folder, name));
    if (this.written) rmSync(this.written.folder, { recursive: true });
    this.written = { folder: version, files };
  }
}

function topLevelNames(files: readonly File[]): Set<string> {
  return new Set(files.map(({ path }) => path.replace(/\/.*/, '')));
}
