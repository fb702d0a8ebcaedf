import { X509Certificate } from 'node:crypto';

/** The files of a TLS folder, named as in a Kubernetes or cert-manager Secret. */
export const TLS_FILES = { authorities: 'ca.crt', certificate: 'tls.crt', key: 'tls.key' } as const;

/** Both in PEM. The certificate may be followed by intermediate ones. */
export interface KeyPair {
  readonly certificate: string;
  readonly key: string;
}

/** @throws if one of them is damaged */
export function certificatesIn(pem: string): X509Certificate[] {
  const blocks = pem.split(/(?=-----BEGIN CERTIFICATE-----)/).filter((block) => block.startsWith('-----BEGIN CERT'));
  return blocks.map((block) => new X509Certificate(block));
}

export const expiryMs = ({ validTo }: X509Certificate): number => Date.parse(validTo);
