/**
 * The life of a universe's certificate authority. It is replaced in three stages, and each waits until every pod has
 * loaded the one before, so that no process ever meets a certificate that it does not trust.
 */
import type { KeyPair } from '../../spanserver/security/pem.js';
import { durationMs, type SecuritySpec } from '../resources/security.js';
import { expiryOf } from './parsed.js';

export const AUTHORITY_LIFETIME_MS = 10 * 365 * 24 * 3_600_000;

export interface Authorities {
  readonly signing: KeyPair;
  /** Trusted, and about to sign. */
  readonly incoming?: KeyPair | undefined;
  /** The certificate of one that is still trusted, and signs no more. */
  readonly outgoing?: string | undefined;
  /** The spec's `authorityGeneration` when the newest was made. */
  readonly generation: number;
  readonly stageBeganMs: number;
}

export type Stage = 'introduce' | 'switch' | 'distrust';

/** Early enough that an operator which is down for weeks does no harm. */
export const isDue = (expiresMs: number, lifetimeMs: number, nowMs: number): boolean =>
  expiresMs - nowMs < lifetimeMs / 3;

export function trustedBy({ signing, incoming, outgoing }: Authorities): string {
  return signing.certificate + (incoming?.certificate ?? '') + (outgoing ?? '');
}

export const isRotating = ({ incoming, outgoing }: Authorities): boolean => Boolean(incoming ?? outgoing);

/** `isLoaded` is whether every pod has the certificates of the present stage. */
export function nextStage(
  authorities: Authorities,
  spec: SecuritySpec,
  isLoaded: boolean,
  nowMs: number,
): Stage | undefined {
  const { signing, incoming, outgoing, generation, stageBeganMs } = authorities;
  const expiresMs = expiryOf(signing.certificate);
  const mayGoOn = isLoaded && nowMs - stageBeganMs >= durationMs(spec.authorityOverlap);
  if (incoming) return mayGoOn || expiresMs <= nowMs ? 'switch' : undefined;
  if (outgoing) return mayGoOn ? 'distrust' : undefined;
  const isWanted = generation < spec.authorityGeneration || isDue(expiresMs, AUTHORITY_LIFETIME_MS, nowMs);
  return isWanted ? 'introduce' : undefined;
}
