/**
 * Requests to the API server, with the client library's credentials. Its generated methods are not used, because they
 * shake hands anew for each request and have no time limit.
 */
import { request as plainRequest } from 'node:http';
import { Agent, type RequestOptions, request as secureRequest } from 'node:https';
import { text } from 'node:stream/consumers';
import type { KubeConfig } from '@kubernetes/client-node';
import { StatusError } from '../../spanserver/runtime/status.js';
import { type Address, collectionPath, KINDS, type Kind, type Named, type ObjectOf } from './objects.js';

const TIMEOUT_MS = 30_000;
const MAX_CONNECTIONS = 8;
const PAGE_SIZE = 500;
const APPLY = { query: '?fieldManager=truespan-operator&force=true', type: 'application/apply-patch+yaml' };
const MERGE = { query: '?fieldManager=truespan-operator', type: 'application/merge-patch+json' };

const FORBIDDEN = 403;
const NOT_FOUND = 404;
const INVALID = 422;
export const CONFLICT = 409;

export class ApiError extends Error {
  constructor(
    readonly statusCode: number,
    message: string,
  ) {
    super(message);
    this.name = 'ApiError';
  }
}

export function hasStatusCode(error: unknown, statusCode: number): boolean {
  return error instanceof ApiError && error.statusCode === statusCode;
}

/** Asking again will not help, as with a quota or a bad value. */
export function isRefusal(error: unknown): error is ApiError {
  return hasStatusCode(error, FORBIDDEN) || hasStatusCode(error, INVALID);
}

interface Page<T> {
  readonly items: T[];
  readonly metadata: { readonly resourceVersion: string; readonly continue?: string };
}

const pathOf = (kind: Kind, { namespace, name }: Address): string =>
  `${collectionPath(kind, namespace)}/${encodeURIComponent(name)}`;

const typed = (kind: Kind, object: object) => ({ apiVersion: KINDS[kind].apiVersion, kind, ...object });

export class KubernetesApi {
  private readonly agent = new Agent({ keepAlive: true, maxSockets: MAX_CONNECTIONS });

  constructor(
    private readonly config: KubeConfig,
    private readonly onAnswer: (request: { method: string; kind: Kind; code: number }) => void,
  ) {}

  get<K extends Kind>(kind: K, address: Address): Promise<ObjectOf<K> | undefined> {
    return this.send<ObjectOf<K>>(kind, 'GET', pathOf(kind, address)).catch(ignoreNotFound);
  }

  async list<K extends Kind>(kind: K, namespace: string, labelSelector: string) {
    const items: ObjectOf<K>[] = [];
    for (let next = ''; ; ) {
      const query = new URLSearchParams({ labelSelector, limit: String(PAGE_SIZE), continue: next });
      const page = await this.send<Page<ObjectOf<K>>>(kind, 'GET', `${collectionPath(kind, namespace)}?${query}`);
      items.push(...page.items);
      if (!page.metadata.continue) return { items, resourceVersion: page.metadata.resourceVersion };
      next = page.metadata.continue;
    }
  }

  create<K extends Kind>(kind: K, object: ObjectOf<K>): Promise<ObjectOf<K>> {
    return this.send(kind, 'POST', collectionPath(kind, object.metadata.namespace), typed(kind, object));
  }

  /** Server-side apply. With a `resourceVersion`, it fails unless the object is still at that version. */
  apply<K extends Kind>(kind: K, object: Named, subresource: '' | '/status' = ''): Promise<ObjectOf<K>> {
    const path = `${pathOf(kind, object.metadata)}${subresource}${APPLY.query}`;
    return this.send(kind, 'PATCH', path, typed(kind, object), APPLY.type);
  }

  /** Fails if the object has changed since it was seen. */
  patch<K extends Kind>(kind: K, { metadata }: Named, changes: { metadata?: object; spec?: object }) {
    const body = { ...changes, metadata: { ...changes.metadata, resourceVersion: metadata.resourceVersion } };
    return this.send<ObjectOf<K>>(kind, 'PATCH', `${pathOf(kind, metadata)}${MERGE.query}`, body, MERGE.type);
  }

  /** Fails if the object has changed since it was seen, so it never deletes a successor of the same name. */
  async delete(kind: Kind, { metadata }: Named, propagationPolicy: 'Background' | 'Orphan' = 'Background') {
    const preconditions = { uid: metadata.uid, resourceVersion: metadata.resourceVersion };
    await this.send(kind, 'DELETE', pathOf(kind, metadata), { preconditions, propagationPolicy }).catch(ignoreNotFound);
  }

  private async send<T>(
    kind: Kind,
    method: string,
    path: string,
    body?: object,
    type = 'application/json',
  ): Promise<T> {
    const cluster = this.config.getCurrentCluster();
    if (!cluster) throw new StatusError('FAILED_PRECONDITION', 'The kubeconfig has no current cluster.');
    const payload = body ? JSON.stringify(body) : '';
    const headers = { accept: 'application/json', 'content-type': type, 'content-length': Buffer.byteLength(payload) };
    const options: RequestOptions = { method, headers, signal: AbortSignal.timeout(TIMEOUT_MS) };
    await this.config.applyToHTTPSOptions(options);
    const isSecure = cluster.server.startsWith('https:');
    if (isSecure && !cluster.proxyUrl) options.agent = this.agent;
    const { statusCode, answer } = await new Promise<{ statusCode: number; answer: string }>((resolve, reject) => {
      (isSecure ? secureRequest : plainRequest)(`${cluster.server}${path}`, options, (response) =>
        text(response).then((answer) => resolve({ statusCode: response.statusCode ?? 0, answer }), reject),
      )
        .on('error', reject)
        .end(payload);
    });
    this.onAnswer({ method, kind, code: statusCode });
    if (statusCode < 300) return JSON.parse(answer);
    throw new ApiError(statusCode, answer.startsWith('{') ? JSON.parse(answer).message : answer.trim());
  }
}

function ignoreNotFound(error: unknown): undefined {
  if (hasStatusCode(error, NOT_FOUND)) return undefined;
  throw error;
}
