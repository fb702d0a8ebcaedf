/** The contents of a TLS folder at one moment. */
import { createPrivateKey, type X509Certificate } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { StatusError } from '../runtime/status.js';
import { type Identity, identityIn } from './identity.js';
import { certificatesIn, expiryMs, type KeyPair, TLS_FILES } from './pem.js';

/** What a client trusts, and what it shows. */
export interface Login {
  /** One or more certificates, in PEM. */
  readonly authorities: string;
  readonly keyPair?: KeyPair | undefined;
  readonly token?: string | undefined;
}

export interface CertificateReport {
  /** SHA-256, as OpenSSL prints it. */
  readonly fingerprint: string;
  readonly expiresAt: string;
}

export interface TlsReport {
  readonly certificate: CertificateReport;
  readonly authorities: readonly CertificateReport[];
}

/** A certificate, then each one that signed the one before. */
export type Chain = readonly X509Certificate[];

/** Its errors name files, and never quote them. */
export function readTlsFolder(folder: string): Login {
  const read = <T>(name: string, parse: (pem: string) => T): string => {
    const path = join(folder, name);
    try {
      const pem = readFileSync(path, 'utf8');
      if (parse(pem)) return pem;
    } catch (error) {
      const { syscall, code } = error as NodeJS.ErrnoException;
      if (syscall) throw unusable(`Cannot read ${path}: ${code}.`);
    }
    throw unusable(`${path} does not hold ${name === TLS_FILES.key ? 'an unencrypted key' : 'certificates'} in PEM.`);
  };
  const first = (pem: string) => certificatesIn(pem)[0];
  const authorities = read(TLS_FILES.authorities, first);
  if (![TLS_FILES.certificate, TLS_FILES.key].some((name) => existsSync(join(folder, name)))) return { authorities };
  const keyPair = { certificate: read(TLS_FILES.certificate, first), key: read(TLS_FILES.key, createPrivateKey) };
  if (!first(keyPair.certificate)?.checkPrivateKey(createPrivateKey(keyPair.key))) {
    throw unusable(`${join(folder, TLS_FILES.key)} is not the key of ${TLS_FILES.certificate}.`);
  }
  return { authorities, keyPair };
}

/** What one of a universe's own processes trusts and shows. */
export class TlsMaterial {
  readonly identity: Identity;
  readonly keyPair: KeyPair;
  readonly chain: Chain;
  readonly report: TlsReport;
  private readonly authorities: readonly X509Certificate[];

  /** Refuses what other peers would refuse. Without `universe`, the certificate may name any. */
  constructor(
    readonly login: Login,
    folder: string,
    universe: string | undefined,
  ) {
    const path = join(folder, TLS_FILES.certificate);
    this.chain = certificatesIn(login.keyPair?.certificate ?? '');
    this.authorities = certificatesIn(login.authorities);
    const [own] = this.chain;
    if (!own || !login.keyPair) throw unusable(`${path} is missing.`);
    const identity = identityIn(own);
    if (identity?.kind !== 'peer' || identity.universe !== (universe ?? identity.universe)) {
      throw unusable(`${path} must have one URI of the form truespan://${universe ?? 'UNIVERSE'}/peer/NAME.`);
    }
    const untilMs = this.trustedUntilMs(this.chain);
    if (untilMs === 0) throw unusable(`${path} was not signed by an authority in ${TLS_FILES.authorities}.`);
    if (untilMs < Date.now()) throw unusable(`${path} or its authority expired at ${new Date(untilMs).toISOString()}.`);
    this.identity = identity;
    this.keyPair = login.keyPair;
    this.report = { certificate: describe(own), authorities: this.authorities.map(describe) };
  }

  /**
   * When the first certificate on the way to an authority expires, or 0 if the chain leads to none. It keeps an eye on
   * a chain that OpenSSL has accepted, and is no substitute for that check.
   */
  trustedUntilMs([certificate, ...issuers]: Chain): number {
    if (!certificate) return 0;
    const signed = (issuer: X509Certificate) => certificate.checkIssued(issuer) && certificate.verify(issuer.publicKey);
    const direct = this.authorities.filter(signed).map(expiryMs);
    const indirect = issuers[0] && signed(issuers[0]) ? this.trustedUntilMs(issuers) : 0;
    return Math.min(expiryMs(certificate), Math.max(indirect, ...direct));
  }
}

function describe(certificate: X509Certificate): CertificateReport {
  return { fingerprint: certificate.fingerprint256, expiresAt: new Date(expiryMs(certificate)).toISOString() };
}

const unusable = (message: string): StatusError => new StatusError('INVALID_ARGUMENT', message);
