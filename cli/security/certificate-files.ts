/** The folders that `truespan cert` writes. Only their owner may read a key. */
import { createPrivateKey, X509Certificate } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { StatusError } from '../../spanserver/runtime/status.js';
import { expiryMs, type KeyPair, TLS_FILES } from '../../spanserver/security/pem.js';

const AUTHORITY_KEY = 'ca.key';
const MODES = { certificate: 0o644, key: 0o600 };

export function writeAuthority(folder: string, { certificate, key }: KeyPair): void {
  if ([AUTHORITY_KEY, TLS_FILES.authorities].some((name) => existsSync(join(folder, name)))) {
    throw new StatusError('ALREADY_EXISTS', `${folder} has an authority already. Give a new one a folder of its own.`);
  }
  replace(folder, AUTHORITY_KEY, key, MODES.key);
  replace(folder, TLS_FILES.authorities, certificate, MODES.certificate);
}

export function readAuthority(folder: string): KeyPair {
  const certificate = readAuthorityCertificate(folder);
  const key = inFolder(folder, () => readFileSync(join(folder, AUTHORITY_KEY), 'utf8'));
  const parsed = new X509Certificate(certificate);
  const privateKey = inFolder(folder, () => createPrivateKey(key));
  const isUsable = parsed.ca && privateKey.asymmetricKeyDetails?.namedCurve === 'prime256v1';
  if (!isUsable || !parsed.checkPrivateKey(privateKey)) {
    throw new StatusError('INVALID_ARGUMENT', `${folder} does not hold an authority with its own P-256 key.`);
  }
  if (expiryMs(parsed) < Date.now()) {
    throw new StatusError('FAILED_PRECONDITION', `The authority in ${folder} expired on ${parsed.validTo}.`);
  }
  return { certificate, key };
}

export function readAuthorityCertificate(folder: string): string {
  return inFolder(folder, () => new X509Certificate(readFileSync(join(folder, TLS_FILES.authorities))).toString());
}

export function writeTrusted(folder: string, authorities: string): void {
  if (existsSync(join(folder, AUTHORITY_KEY))) {
    throw new StatusError(
      'INVALID_ARGUMENT',
      `${folder} holds an authority's key, which no server or client may have.`,
    );
  }
  replace(folder, TLS_FILES.authorities, authorities, MODES.certificate);
}

/** The folder goes on trusting what it did, and now `authority` too. */
export function writeKeyPair(folder: string, { certificate, key }: KeyPair, authority: string): void {
  const path = join(folder, TLS_FILES.authorities);
  const trusted = existsSync(path) ? inFolder(folder, () => readFileSync(path, 'utf8').replace(/\n?$/, '\n')) : '';
  writeTrusted(folder, trusted.includes(authority) ? trusted : trusted + authority);
  replace(folder, TLS_FILES.key, key, MODES.key);
  replace(folder, TLS_FILES.certificate, certificate, MODES.certificate);
}

/** A server that is watching never sees half a file. */
function replace(folder: string, name: string, text: string, mode: number): void {
  const draft = join(folder, `.${name}.${process.pid}`);
  inFolder(folder, () => {
    mkdirSync(folder, { recursive: true });
    writeFileSync(draft, text, { mode, flag: 'wx' });
    renameSync(draft, join(folder, name));
  });
}

function inFolder<T>(folder: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    const { syscall, message } = error as NodeJS.ErrnoException;
    throw new StatusError('INVALID_ARGUMENT', `Cannot use ${folder}: ${syscall ? message : 'its files are not PEM'}.`);
  }
}
