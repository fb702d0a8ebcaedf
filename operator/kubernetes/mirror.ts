/**
 * A copy of one kind's objects, kept current by a watch, and listed afresh whenever the watch fails. It also takes the
 * results of the operator's own writes, so that a reconcile never decides on what its predecessor has replaced.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Watch } from '@kubernetes/client-node';
import type { Logger } from '../../spanserver/runtime/runtime.js';
import type { KubernetesApi } from './api.js';
import { backOffMs } from './back-off.js';
import { type Address, collectionPath, type Kind, keyOf, type Named, type ObjectOf } from './objects.js';

const WATCH_SECONDS = 300;
/** A watch that outlives the limit it was given is on a dead connection. */
const WATCH_DEADLINE_MS = (WATCH_SECONDS + 30) * 1000;
const PAUSE_BETWEEN_WATCHES_MS = 100;

export interface MirrorSource {
  readonly api: Pick<KubernetesApi, 'list'>;
  readonly watch: Pick<Watch, 'watch'>;
  /** Empty for all. */
  readonly namespace: string;
  readonly log: Logger;
}

export interface MirrorOptions<K extends Kind> {
  readonly kind: K;
  readonly labelSelector: string;
  /** Objects are looked up, and changes announced, by this. */
  groupOf(object: ObjectOf<K>): string;
  onChange(group: string): void;
}

const versionOf = ({ metadata }: Named): bigint => BigInt(metadata.resourceVersion ?? 0);

export class Mirror<K extends Kind> {
  private readonly objects = new Map<string, ObjectOf<K>>();
  private readonly groups = new Map<string, Map<string, ObjectOf<K>>>();
  /** How far the watch has come. */
  private version = 0n;

  constructor(
    private readonly source: MirrorSource,
    private readonly options: MirrorOptions<K>,
  ) {}

  /** Resolves after the first list, and follows changes until `signal`. */
  start(signal: AbortSignal): Promise<void> {
    return new Promise((resolve) => void this.follow(signal, resolve));
  }

  get(address: Address): ObjectOf<K> | undefined {
    return this.objects.get(keyOf(address));
  }

  inGroup(group: string): ObjectOf<K>[] {
    return [...(this.groups.get(group) ?? [])].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, object]) => object);
  }

  /** Takes the answer to a write, unless the watch is past it: the object may have been deleted since. */
  noteWritten(object: ObjectOf<K>): void {
    if (versionOf(object) > this.version) this.put(object);
  }

  private async follow(signal: AbortSignal, onListed: () => void): Promise<void> {
    for (let failures = 0; !signal.aborted; failures++) {
      try {
        await this.list();
        onListed();
        while (!signal.aborted) {
          await this.watchOnce(signal);
          failures = 0;
          await sleep(PAUSE_BETWEEN_WATCHES_MS);
        }
      } catch (error) {
        if (signal.aborted) return;
        this.source.log.warn({ kind: this.options.kind, cause: String(error) }, 'a watch failed, and starts afresh');
        await sleep(backOffMs(failures));
      }
    }
  }

  private async list(): Promise<void> {
    const { api, namespace } = this.source;
    const { items, resourceVersion } = await api.list(this.options.kind, namespace, this.options.labelSelector);
    this.version = BigInt(resourceVersion);
    const listed = new Set(items.map(({ metadata }) => keyOf(metadata)));
    for (const [key, object] of this.objects) {
      if (!listed.has(key) && versionOf(object) <= this.version) this.remove(key);
    }
    for (const object of items) this.put(object);
  }

  private async watchOnce(stopped: AbortSignal): Promise<void> {
    const { kind, labelSelector } = this.options;
    const resourceVersion = String(this.version);
    const query = { labelSelector, resourceVersion, allowWatchBookmarks: true, timeoutSeconds: WATCH_SECONDS };
    let end: (error?: unknown) => void = () => {};
    const ended = new Promise<unknown>((resolve) => {
      end = resolve;
    });
    const deadline = setTimeout(end, WATCH_DEADLINE_MS, new Error('it has gone silent'));
    stopped.addEventListener('abort', end);
    const onEvent = (type: string, object: ObjectOf<K> & { message?: string }): void =>
      type === 'ERROR' ? end(new Error(object.message)) : this.take(type, object);
    const request = this.source.watch.watch(collectionPath(kind, this.source.namespace), query, onEvent, end);
    request.then((controller) => ended.then(() => controller.abort()), end);
    const error = await ended;
    clearTimeout(deadline);
    stopped.removeEventListener('abort', end);
    if (error) throw error;
  }

  private take(type: string, object: ObjectOf<K>): void {
    this.version = versionOf(object);
    if (type === 'ADDED' || type === 'MODIFIED') this.put(object);
    else if (type === 'DELETED' && !this.hasNewer(object)) this.remove(keyOf(object.metadata));
  }

  private hasNewer(object: ObjectOf<K>): boolean {
    const known = this.get(object.metadata);
    return known !== undefined && versionOf(known) > versionOf(object);
  }

  private put(object: ObjectOf<K>): void {
    if (this.hasNewer(object)) return;
    // Often half of the object, and never read.
    object.metadata.managedFields = undefined;
    const key = keyOf(object.metadata);
    const group = this.options.groupOf(object);
    this.remove(key);
    this.objects.set(key, object);
    this.groups.set(group, (this.groups.get(group) ?? new Map()).set(key, object));
    this.options.onChange(group);
  }

  private remove(key: string): void {
    const object = this.objects.get(key);
    if (!object) return;
    const group = this.options.groupOf(object);
    this.objects.delete(key);
    this.groups.get(group)?.delete(key);
    if (this.groups.get(group)?.size === 0) this.groups.delete(group);
    this.options.onChange(group);
  }
}
