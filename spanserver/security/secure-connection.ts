import { X509Certificate } from 'node:crypto';
import type { DetailedPeerCertificate, TLSSocket } from 'node:tls';
import { type Identity, identityIn } from './identity.js';
import type { Chain, TlsMaterial } from './tls-material.js';

/** How long a connection may go on once a certificate under it has lapsed, so that its calls can finish. */
const RETIREMENT_MS = 5_000;
const MAX_CHAIN_LENGTH = 8;

/** What the other end showed in the handshake. */
export type Presented =
  | { readonly kind: 'nothing' }
  | { readonly kind: 'identity'; readonly identity: Identity }
  | { readonly kind: 'refused'; readonly reason: string };

/** A connection that has had its handshake. It lasts only as long as the certificates of both ends would be accepted. */
export class SecureConnection {
  readonly presented: Presented;
  /** Ends it gently, if its protocol has a way. It is cut soon afterwards either way. */
  onRetire: (() => void) | undefined;
  private readonly chains: readonly Chain[];
  private trustedUntilMs = 0;
  private retired = false;

  constructor(
    readonly socket: TLSSocket,
    material: TlsMaterial,
  ) {
    const chain = chainOf(socket);
    this.presented = judge(socket, chain, material.identity.universe);
    this.chains = this.presented.kind === 'identity' ? [material.chain, chain] : [material.chain];
    this.reassess(material);
  }

  get retiring(): boolean {
    return this.retired;
  }

  reassess(material: TlsMaterial): void {
    this.trustedUntilMs = Math.min(...this.chains.map((chain) => material.trustedUntilMs(chain)));
  }

  retireIfLapsed(nowMs: number): void {
    if (nowMs > this.trustedUntilMs) this.retire();
  }

  retire(): void {
    if (this.retired) return;
    this.retired = true;
    setTimeout(() => this.socket.destroy(), RETIREMENT_MS).unref();
    this.onRetire?.();
  }
}

function judge(socket: TLSSocket, [certificate]: Chain, universe: string): Presented {
  if (!certificate) return { kind: 'nothing' };
  const refused = (reason: string): Presented => ({ kind: 'refused', reason });
  if (!socket.authorized) {
    const code = String(socket.authorizationError);
    return refused(code === 'CERT_HAS_EXPIRED' ? 'it has expired' : `it is not trusted (${code})`);
  }
  const identity = identityIn(certificate);
  if (!identity) return refused('it must have one URI of the form truespan://UNIVERSE/KIND/NAME');
  return identity.universe === universe ? { kind: 'identity', identity } : refused('it is for another universe');
}

function chainOf(socket: TLSSocket): Chain {
  const chain: X509Certificate[] = [];
  let link: Partial<DetailedPeerCertificate> | undefined = socket.getPeerCertificate(true);
  while (link?.raw && chain.length < MAX_CHAIN_LENGTH) {
    chain.push(new X509Certificate(link.raw));
    link = link.issuerCertificate === link ? undefined : link.issuerCertificate;
  }
  return chain;
}
