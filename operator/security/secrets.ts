/** Certificates and keys, as Secrets hold them. No error made here quotes one. */
import { StatusError } from '../../spanserver/runtime/status.js';
import { type KeyPair, TLS_FILES } from '../../spanserver/security/pem.js';
import type { Login } from '../../spanserver/security/tls-material.js';
import type { Manifest, ObjectOf } from '../kubernetes/objects.js';
import { metadataOf } from '../objects/names.js';
import type { Universe } from '../resources/universe.js';
import type { Authorities } from './authority.js';
import { isSound } from './parsed.js';
import { type SecretRole, secretNameOf } from './secret-names.js';

export type Secret = ObjectOf<'Secret'>;
export type Credentials = Login & { readonly keyPair: KeyPair };
type Files = Record<string, string | undefined>;

export function fileIn(secret: Secret | undefined, name: string): string | undefined {
  const encoded = secret?.data?.[name];
  return encoded ? Buffer.from(encoded, 'base64').toString() : undefined;
}

/** Undefined unless both are there and belong together. */
function keyPairIn(secret: Secret | undefined, certificateFile: string, keyFile: string): KeyPair | undefined {
  const [certificate = '', key = ''] = [fileIn(secret, certificateFile), fileIn(secret, keyFile)];
  return isSound({ certificate, key }) ? { certificate, key } : undefined;
}

export function credentialsIn(secret: Secret | undefined): Credentials | undefined {
  const keyPair = keyPairIn(secret, TLS_FILES.certificate, TLS_FILES.key);
  const authorities = fileIn(secret, TLS_FILES.authorities);
  return keyPair && authorities !== undefined ? { authorities, keyPair } : undefined;
}

export function authoritiesIn(secret: Secret): Authorities {
  const signing = keyPairIn(secret, TLS_FILES.certificate, TLS_FILES.key);
  if (!signing) {
    const advice = 'Restore it, or delete it to have a new authority made.';
    throw new StatusError('FAILED_PRECONDITION', `The Secret ${secret.metadata.name} is damaged. ${advice}`);
  }
  return {
    signing,
    incoming: keyPairIn(secret, 'incoming.crt', 'incoming.key'),
    outgoing: fileIn(secret, 'outgoing.crt'),
    generation: Number(fileIn(secret, 'generation') ?? 1),
    stageBeganMs: Number(fileIn(secret, 'stage-began') ?? 0),
  };
}

export const keyPairFiles = ({ certificate, key }: KeyPair): Files => ({
  [TLS_FILES.certificate]: certificate,
  [TLS_FILES.key]: key,
});

export function authorityFiles({ signing, incoming, outgoing, generation, stageBeganMs }: Authorities): Files {
  return {
    ...keyPairFiles(signing),
    'incoming.crt': incoming?.certificate,
    'incoming.key': incoming?.key,
    'outgoing.crt': outgoing,
    generation: String(generation),
    'stage-began': String(stageBeganMs),
  };
}

/** It stays when the volumes do, so that clients' certificates still work on a Universe that is applied again. */
export function secretOf(universe: Universe, role: SecretRole, files: Files): Manifest<'Secret'> {
  const { ownerReferences, ...metadata } = metadataOf(universe, secretNameOf(universe, role));
  const present = Object.entries(files).flatMap(([name, text]) => (text ? [[name, btoa(text)]] : []));
  return {
    kind: 'Secret',
    metadata: universe.spec.storage.whenDeleted === 'Delete' ? { ...metadata, ownerReferences } : metadata,
    data: Object.fromEntries(present),
  };
}
