/** The operator's view of Kubernetes, and its only way to write there. What is already so is not written again. */
import { LRUCache } from 'lru-cache';
import { StatusError } from '../spanserver/runtime/status.js';
import type { KubernetesApi } from './kubernetes/api.js';
import { digestOf, satisfies } from './kubernetes/comparison.js';
import { Mirror, type MirrorSource } from './kubernetes/mirror.js';
import { isTerminating, KINDS, keyOf, type Manifest, type Named, type ObjectOf } from './kubernetes/objects.js';
import { UNIVERSE_LABEL } from './objects/names.js';
import type { Explanation } from './resources/conditions.js';

const CUSTOM_KINDS = ['Universe', 'Zone', 'Directory'] as const;
const BUILT_IN_KINDS = [
  'Pod',
  'PersistentVolumeClaim',
  'Service',
  'Secret',
  'StatefulSet',
  'Deployment',
  'DaemonSet',
  'CronJob',
  'PodDisruptionBudget',
] as const;

type CustomKind = (typeof CUSTOM_KINDS)[number];
export type WatchedKind = CustomKind | (typeof BUILT_IN_KINDS)[number];

/** The digest of what was last applied, which shows when a field is no longer wanted. */
const APPLIED_ANNOTATION = 'truespan.dev/applied';
const MAX_REWRITTEN_OBJECTS = 10_000;
const MAX_EVENT_MESSAGE_LENGTH = 1024;

function universeNameOf(kind: WatchedKind, object: Named): string | undefined {
  if (kind === 'Universe') return object.metadata.name;
  if (kind === 'Zone' || kind === 'Directory') return (object as ObjectOf<typeof kind>).spec.universe;
  return object.metadata.labels?.[UNIVERSE_LABEL];
}

function contentDigestOf({ metadata, ...rest }: Named): string {
  const { uid, labels, annotations, ownerReferences } = metadata;
  return digestOf({
    ...rest,
    apiVersion: undefined,
    kind: undefined,
    status: undefined,
    uid,
    labels,
    annotations,
    ownerReferences,
  });
}

function belongsTo({ metadata }: Named, universe: string | undefined): boolean {
  const isOwned = metadata.ownerReferences?.some(({ kind, name }) => kind === 'Universe' && name === universe);
  return isOwned === true || metadata.labels?.[UNIVERSE_LABEL] === universe;
}

export class Cluster {
  private readonly mirrors: { readonly [K in WatchedKind]: Mirror<K> };
  /** Objects that came back from an apply with values of their own, such as 500m for 0.5. That is not drift. */
  private readonly rewritten = new LRUCache<string, true>({ max: MAX_REWRITTEN_OBJECTS });

  /** `onChange` is given the key of the Universe that a changed object belongs to, or names. */
  constructor(
    readonly api: KubernetesApi,
    private readonly source: MirrorSource,
    onChange: (universeKey: string) => void,
  ) {
    const mirror = (kind: WatchedKind, labelSelector: string) => {
      const groupOf = (object: Named): string =>
        keyOf({ namespace: object.metadata.namespace, name: universeNameOf(kind, object) ?? '' });
      return [kind, new Mirror(source, { kind, labelSelector, groupOf, onChange })];
    };
    this.mirrors = Object.fromEntries([
      ...CUSTOM_KINDS.map((kind) => mirror(kind, '')),
      ...BUILT_IN_KINDS.map((kind) => mirror(kind, UNIVERSE_LABEL)),
    ]);
  }

  /** Resolves once every kind has been listed. */
  async start(signal: AbortSignal): Promise<void> {
    await Promise.all(Object.values(this.mirrors).map((mirror) => mirror.start(signal)));
  }

  /** In order of name. */
  list<K extends WatchedKind>(kind: K, universeKey: string): ObjectOf<K>[] {
    return this.mirrors[kind].inGroup(universeKey);
  }

  async ensure(manifest: Manifest<WatchedKind>): Promise<void> {
    const { kind, ...body } = manifest;
    const annotations = { ...body.metadata.annotations, [APPLIED_ANNOTATION]: digestOf(body) };
    const wanted = { ...body, metadata: { ...body.metadata, annotations } };
    const live = this.mirrors[kind].get(body.metadata) ?? (await this.api.get(kind, body.metadata));
    if (live && !belongsTo(live, body.metadata.labels?.[UNIVERSE_LABEL])) {
      throw new StatusError('ALREADY_EXISTS', `The ${kind} ${body.metadata.name} exists, and is not this Universe's.`);
    }
    if (live && (isTerminating(live) || satisfies(live, wanted) || this.wasRewritten(live, wanted))) return;
    const metadata = { ...wanted.metadata, resourceVersion: live?.metadata.resourceVersion };
    const applied = await this.api.apply(kind, { ...wanted, metadata });
    if (!satisfies(applied, wanted)) this.rewritten.set(contentDigestOf(applied), true);
    this.noteWritten(kind, applied);
  }

  /** Makes the universe's objects of these kinds be exactly `manifests`. What its users made themselves is left. */
  async ensureOnly(kinds: readonly WatchedKind[], universeKey: string, manifests: readonly Manifest<WatchedKind>[]) {
    for (const manifest of manifests) await this.ensure(manifest);
    for (const kind of kinds) {
      const wanted = new Set(manifests.flatMap((manifest) => (manifest.kind === kind ? manifest.metadata.name : [])));
      for (const object of this.list(kind, universeKey)) {
        const { name, ownerReferences } = object.metadata;
        const isOwned = ownerReferences?.some((owner) => owner.kind === 'Universe');
        if (isOwned && !wanted.has(name) && !isTerminating(object)) await this.api.delete(kind, object);
      }
    }
  }

  async patch(kind: WatchedKind, object: Named, changes: { metadata?: object; spec?: object }): Promise<void> {
    this.noteWritten(kind, await this.api.patch(kind, object, changes));
  }

  /** Returns whether it was any different. */
  async setStatus<K extends CustomKind>(kind: K, object: ObjectOf<K>, status: ObjectOf<K>['status']): Promise<boolean> {
    if (digestOf(object.status) === digestOf(status)) return false;
    const { name, namespace, resourceVersion } = object.metadata;
    const body = { metadata: { name, namespace, resourceVersion }, status };
    this.noteWritten(kind, await this.api.apply(kind, body, '/status'));
    return true;
  }

  /** Logs it too. An Event that cannot be made stops nothing. */
  async record(kind: CustomKind, { metadata }: Named, type: 'Normal' | 'Warning', { reason, message }: Explanation) {
    const { name, namespace, uid } = metadata;
    const { log } = this.source;
    log[type === 'Normal' ? 'info' : 'warn']({ kind, object: keyOf(metadata), reason }, message);
    const now = new Date();
    const event = {
      metadata: { namespace, name: `${name.slice(0, 200)}.${process.hrtime.bigint().toString(16)}` },
      involvedObject: { apiVersion: KINDS[kind].apiVersion, kind, name, namespace, uid },
      source: { component: 'truespan-operator' },
      firstTimestamp: now,
      lastTimestamp: now,
      count: 1,
      type,
      reason,
      message: message.slice(0, MAX_EVENT_MESSAGE_LENGTH),
    };
    await this.api.create('Event', event).catch((error) => log.debug({ cause: String(error) }, 'an Event was lost'));
  }

  private wasRewritten(live: Named, wanted: Named): boolean {
    const appliedIn = ({ metadata }: Named) => metadata.annotations?.[APPLIED_ANNOTATION];
    return appliedIn(live) === appliedIn(wanted) && this.rewritten.has(contentDigestOf(live));
  }

  private noteWritten<K extends WatchedKind>(kind: K, object: ObjectOf<K>): void {
    this.mirrors[kind].noteWritten(object);
  }
}
