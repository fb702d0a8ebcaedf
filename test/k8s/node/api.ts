/** The stand-in's connection to the API server, and its caches of what pods depend on. */
import { setTimeout as sleep } from 'node:timers/promises';
import {
  ApiException,
  CoreV1Api,
  KubeConfig,
  type KubernetesListObject,
  type KubernetesObject,
  makeInformer,
  PatchStrategy,
  StorageV1Api,
  setHeaderOptions,
  type V1ConfigMap,
  type V1PersistentVolume,
  type V1PersistentVolumeClaim,
  type V1Pod,
  type V1Secret,
  type V1Service,
} from '@kubernetes/client-node';

const RETRY_DELAY_MS = 500;
const NOT_FOUND = 404;
const CONFLICT = 409;
/** The answer to a patch that names the uid of an object since replaced. */
const INVALID = 422;

/** An object as the API server returns it, with the fields that it always fills in. */
type Stored<T> = T & { metadata: { name: string; namespace: string; uid: string } };
type WithSpec<T extends { spec?: object }> = Stored<T> & Required<Pick<T, 'spec'>>;

export type Pod = WithSpec<V1Pod>;
export type Claim = WithSpec<V1PersistentVolumeClaim>;
export type PersistentVolume = WithSpec<V1PersistentVolume>;

export const AS_PATCH = setHeaderOptions('Content-Type', PatchStrategy.StrategicMergePatch);

export class Api {
  private readonly config = new KubeConfig();
  private readonly watches: { start(): Promise<void> }[] = [];
  readonly core = this.connect();
  readonly storage = this.config.makeApiClient(StorageV1Api);

  readonly secrets = this.watch<V1Secret>('secrets', () => this.core.listSecretForAllNamespaces());
  readonly configMaps = this.watch<V1ConfigMap>('configmaps', () => this.core.listConfigMapForAllNamespaces());
  readonly services = this.watch<WithSpec<V1Service>>('services', () => this.core.listServiceForAllNamespaces());
  readonly volumes = this.watch<PersistentVolume>('persistentvolumes', () => this.core.listPersistentVolume());
  readonly claims = this.watch<Claim>('persistentvolumeclaims', () =>
    this.core.listPersistentVolumeClaimForAllNamespaces(),
  );
  readonly pods = this.watch<Pod>('pods', () => this.core.listPodForAllNamespaces());

  async startWatching(): Promise<void> {
    for (const watch of this.watches) await watch.start();
  }

  /** The entries of a Secret or a ConfigMap, or undefined if there is no such object. */
  entriesOf(kind: 'Secret' | 'ConfigMap', namespace: string, name = ''): Map<string, Buffer> | undefined {
    const decode = (data: Record<string, string> | undefined, encoding: BufferEncoding) =>
      Object.entries(data ?? {}).map(([key, value]) => [key, Buffer.from(value, encoding)] as const);
    if (kind === 'Secret') {
      const secret = this.secrets.get(name, namespace);
      return secret && new Map(decode(secret.data, 'base64'));
    }
    const configMap = this.configMaps.get(name, namespace);
    return configMap && new Map([...decode(configMap.data, 'utf8'), ...decode(configMap.binaryData, 'base64')]);
  }

  private connect(): CoreV1Api {
    this.config.loadFromDefault();
    return this.config.makeApiClient(CoreV1Api);
  }

  private watch<T extends KubernetesObject>(
    resource: string,
    list: () => Promise<KubernetesListObject<KubernetesObject>>,
  ) {
    const informer = makeInformer(this.config, `/api/v1/${resource}`, list as () => Promise<KubernetesListObject<T>>);
    informer.on('error', (error) => {
      console.error(`Watching ${resource} failed`, error);
      setTimeout(() => informer.start(), RETRY_DELAY_MS);
    });
    this.watches.push(informer);
    return informer;
  }
}

/** Repeats a request while the API server is in trouble. Gives undefined if someone else got to the object first. */
export async function persistently<T>(request: () => Promise<T>): Promise<T | undefined> {
  for (;;) {
    try {
      return await request();
    } catch (error) {
      if (error instanceof ApiException) {
        const isReplaced = error.code === INVALID && error.message.includes('metadata.uid');
        if (error.code === NOT_FOUND || error.code === CONFLICT || isReplaced) return undefined;
      }
      console.error(error);
      await sleep(RETRY_DELAY_MS);
    }
  }
}
