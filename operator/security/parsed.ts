/** Every pass looks at the same few certificates, and parsing them would be most of its work. */
import { createPrivateKey, type X509Certificate } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { certificatesIn, expiryMs, type KeyPair } from '../../spanserver/security/pem.js';

const MAX_REMEMBERED = 4096;

const parsed = new LRUCache<string, X509Certificate[]>({ max: MAX_REMEMBERED, memoMethod: certificatesIn });
const matchingKeys = new WeakMap<X509Certificate, string>();

export const expiryOf = (certificate: string): number => Math.min(...parsed.memo(certificate).map(expiryMs));

export function isSignedBy({ certificate }: KeyPair, authority: KeyPair): boolean {
  const [[own], [issuer]] = [parsed.memo(certificate), parsed.memo(authority.certificate)];
  // This goes by name and key identifier, which no two of our authorities share.
  return own !== undefined && issuer !== undefined && own.checkIssued(issuer);
}

/** Whether both can be read, and belong together. */
export function isSound({ certificate, key }: KeyPair): boolean {
  try {
    const [own] = parsed.memo(certificate);
    if (!own || (matchingKeys.get(own) !== key && !own.checkPrivateKey(createPrivateKey(key)))) return false;
    matchingKeys.set(own, key);
    return true;
  } catch {
    return false;
  }
}
