/** Who a certificate stands for. It says so in one URI among its alternative names: `truespan://prod/user/alice`. */
import type { X509Certificate } from 'node:crypto';

/**
 * A `peer` is one of the universe's own processes. An `admin` and a `monitor` have their role from the certificate
 * alone, so they get in before bootstrap and while the root group is down. A `user` has what it has been granted.
 */
export const IDENTITY_KINDS = ['peer', 'admin', 'monitor', 'user'] as const;

export interface Identity {
  readonly universe: string;
  readonly kind: (typeof IDENTITY_KINDS)[number];
  readonly name: string;
}

export const NAME_PATTERN = /^[a-z\d][\w.@-]{0,252}$/i;
export const NAME_RULE = 'up to 253 letters, digits, dots, _, @ and -, starting with a letter or a digit';

const PREFIX = 'URI:truespan://';

export function identityUri({ universe, kind, name }: Identity): string {
  return `truespan://${universe}/${kind}/${name}`;
}

/** Undefined unless the certificate names exactly one identity. It does not check who signed it. */
export function identityIn({ subjectAltName = '' }: Pick<X509Certificate, 'subjectAltName'>): Identity | undefined {
  // Node escapes any comma inside a name, so one name cannot pass for two.
  const [uri, ...others] = subjectAltName.split(', ').filter((entry) => entry.startsWith(PREFIX));
  const [universe, kindText, name = '', ...rest] = uri?.slice(PREFIX.length).split('/') ?? [];
  const kind = IDENTITY_KINDS.find((known) => known === kindText);
  if (!universe || !kind || !NAME_PATTERN.test(name) || others.length + rest.length > 0) return undefined;
  return { universe, kind, name };
}
