/** Issues and renews a universe's certificates. Pods read them again when they change, so nothing restarts. */
import { randomBytes } from 'node:crypto';
import { KeyedMutex } from '../../spanserver/runtime/concurrency.js';
import { StatusError } from '../../spanserver/runtime/status.js';
import { createAuthority, issueCertificate } from '../../spanserver/security/certificates.js';
import { type KeyPair, TLS_FILES } from '../../spanserver/security/pem.js';
import type { Cluster } from '../cluster.js';
import { digestOf } from '../kubernetes/comparison.js';
import { keyOf } from '../kubernetes/objects.js';
import { hostOf, identityOf, nameIn } from '../objects/names.js';
import { signsTime, TIME_SECRET_KEY } from '../objects/pod-template.js';
import type { Finding } from '../resources/conditions.js';
import { durationMs } from '../resources/security.js';
import type { Universe } from '../resources/universe.js';
import {
  AUTHORITY_LIFETIME_MS,
  type Authorities,
  isDue,
  isRotating,
  nextStage,
  type Stage,
  trustedBy,
} from './authority.js';
import { expiryOf, isSignedBy } from './parsed.js';
import { type SecretRole, secretNameOf } from './secret-names.js';
import {
  authoritiesIn,
  authorityFiles,
  type Credentials,
  credentialsIn,
  fileIn,
  keyPairFiles,
  type Secret,
  secretOf,
} from './secrets.js';

const HOLDERS = { peer: 'server', admin: 'root', monitor: 'prometheus' } as const;
type Holder = keyof typeof HOLDERS;

/** The digest of what a certificate was asked to say. */
const REQUEST_ANNOTATION = 'truespan.dev/request';
const TIME_SECRET_BYTES = 32;

/** Many at once would hold the event loop for long enough to lose the lease. */
const oneAtATime = new KeyedMutex<'signing'>();

const STAGE_MESSAGES: Record<Stage, string> = {
  introduce: 'A new authority is trusted beside the old. Give clients the new ca.crt.',
  switch: 'The new authority signs from now on. Give clients new certificates.',
  distrust: 'The old authority is no longer trusted.',
};

export type SecretStore = Pick<Cluster, 'list' | 'ensure' | 'record'> & { readonly api: Pick<Cluster['api'], 'get'> };

export class Issuer {
  constructor(
    private readonly cluster: SecretStore,
    private readonly universe: Universe,
    private readonly nowMs: number,
  ) {}

  /** Makes what is missing, and renews what is due. */
  async issue(): Promise<void> {
    const { universe, cluster, nowMs } = this;
    const { enabled, secrets, authorityGeneration: generation } = universe.spec.security;
    if (signsTime(universe)) {
      const secret = fileIn(this.own('time'), TIME_SECRET_KEY) ?? randomBytes(TIME_SECRET_BYTES).toString('hex');
      await cluster.ensure(secretOf(universe, 'time', { [TIME_SECRET_KEY]: secret }));
    }
    if (!enabled || secrets) return;
    await this.publish(this.authorities() ?? { signing: await this.newAuthority(), generation, stageBeganMs: nowMs });
  }

  /** Takes a rotation one stage further, if it is time. */
  async rotate(isLoaded: (peer: Credentials) => Promise<boolean>): Promise<void> {
    const { universe, nowMs } = this;
    const current = this.authorities();
    if (!current) return;
    const { security } = universe.spec;
    const loaded = isRotating(current) && (await isLoaded(await this.credentials('peer')));
    const stage = nextStage(current, security, loaded, nowMs);
    if (!stage) return;
    await this.publish({ ...(await this.after(stage, current)), stageBeganMs: nowMs });
    const message = STAGE_MESSAGES[stage];
    await this.cluster.record('Universe', universe, 'Normal', { reason: 'RotatingAuthority', message });
  }

  async credentials(role: 'peer' | 'admin'): Promise<Credentials> {
    const { namespace } = this.universe.metadata;
    const name = secretNameOf(this.universe, role);
    const found = credentialsIn(this.own(role) ?? (await this.cluster.api.get('Secret', { name, namespace })));
    if (found) return found;
    const message = `The Secret ${name} is missing, or lacks a ca.crt and a tls.crt with its tls.key.`;
    throw new StatusError('FAILED_PRECONDITION', message);
  }

  async finding(): Promise<Finding> {
    if (!this.universe.spec.security.enabled) {
      return { holds: false, reason: 'Disabled', message: 'spec.security.enabled is false: anyone can connect.' };
    }
    const held = [await this.credentials('peer'), await this.credentials('admin')];
    const expiresMs = Math.min(...held.map(({ keyPair }) => expiryOf(keyPair.certificate)));
    const when = new Date(expiresMs).toISOString();
    if (expiresMs <= this.nowMs) return { holds: false, reason: 'Expired', message: `A certificate ended at ${when}.` };
    const authorities = this.authorities();
    const reason = authorities && isRotating(authorities) ? 'RotatingAuthority' : 'CertificatesValid';
    return { holds: true, reason, message: `The certificates last until ${when}.` };
  }

  private own(role: SecretRole): Secret | undefined {
    const name = secretNameOf(this.universe, role);
    return this.cluster.list('Secret', keyOf(this.universe.metadata)).find(({ metadata }) => metadata.name === name);
  }

  private authorities(): Authorities | undefined {
    const { enabled, secrets } = this.universe.spec.security;
    const secret = enabled && !secrets ? this.own('ca') : undefined;
    return secret && authoritiesIn(secret);
  }

  private newAuthority(): Promise<KeyPair> {
    return oneAtATime.run('signing', () => createAuthority({ nowMs: this.nowMs, lifetimeMs: AUTHORITY_LIFETIME_MS }));
  }

  private async after(stage: Stage, current: Authorities): Promise<Authorities> {
    const { signing, incoming = signing } = current;
    const generation = this.universe.spec.security.authorityGeneration;
    switch (stage) {
      case 'introduce':
        return { ...current, incoming: await this.newAuthority(), generation };
      case 'switch':
        return { ...current, signing: incoming, incoming: undefined, outgoing: signing.certificate };
      case 'distrust':
        return { ...current, outgoing: undefined };
    }
  }

  /** The authority's Secret comes first: all the others follow from it. */
  private async publish(authorities: Authorities): Promise<void> {
    await this.cluster.ensure(secretOf(this.universe, 'ca', authorityFiles(authorities)));
    for (const holder of Object.keys(HOLDERS) as Holder[]) await this.publishFor(holder, authorities);
  }

  private async publishFor(holder: Holder, authorities: Authorities): Promise<void> {
    const { universe, nowMs } = this;
    const request = {
      identity: { universe: identityOf(universe), kind: holder, name: HOLDERS[holder] },
      hosts: holder === 'peer' ? hostsOf(universe) : [],
      lifetimeMs: durationMs(universe.spec.security.certificateLifetime),
    };
    const existing = this.own(holder);
    const isAsRequested = existing?.metadata.annotations?.[REQUEST_ANNOTATION] === digestOf(request);
    const held = isAsRequested ? credentialsIn(existing)?.keyPair : undefined;
    const keyPair =
      held && !mustRenew(held, authorities.signing, request.lifetimeMs, nowMs)
        ? held
        : await oneAtATime.run('signing', () => issueCertificate(authorities.signing, { ...request, nowMs }));
    const files = { ...keyPairFiles(keyPair), [TLS_FILES.authorities]: trustedBy(authorities) };
    const secret = secretOf(universe, holder, files);
    const annotations = { [REQUEST_ANNOTATION]: digestOf(request) };
    await this.cluster.ensure({ ...secret, metadata: { ...secret.metadata, annotations } });
  }
}

function mustRenew(held: KeyPair, authority: KeyPair, lifetimeMs: number, nowMs: number): boolean {
  if (!isSignedBy(held, authority)) return true;
  const expiresMs = expiryOf(held.certificate);
  // One that ends with its authority would be no better for being renewed.
  return isDue(expiresMs, lifetimeMs, nowMs) && expiresMs < expiryOf(authority.certificate);
}

/** Loopback is for `kubectl port-forward`. */
function hostsOf(universe: Universe): string[] {
  const { name, namespace } = universe.metadata;
  const names = [name, nameIn(universe, 'console')].flatMap((service) => {
    const host = hostOf(universe, service);
    return [service, `${service}.${namespace}`, host, `${host}.cluster.local`];
  });
  return [...names, 'localhost', '127.0.0.1', ...(universe.spec.security.hosts ?? [])];
}
