import { mkdirSync, mkdtempSync, renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { createAuthority, issueCertificate } from '../../spanserver/security/certificates.js';
import type { KeyPair } from '../../spanserver/security/pem.js';
import type { Login } from '../../spanserver/security/tls-material.js';
import { temporaryFolder } from '../support/command.js';

export const UNIVERSE = 'prod';
const HOUR_MS = 3_600_000;
export const EXPIRED = { nowMs: Date.now() - 2 * HOUR_MS };

export class Authority {
  private constructor(readonly keyPair: KeyPair) {}

  static async create() {
    return new Authority(await createAuthority({ nowMs: EXPIRED.nowMs, lifetimeMs: 24 * HOUR_MS }));
  }

  get certificate() {
    return this.keyPair.certificate;
  }

  async login(kind, name, { universe = UNIVERSE, ...more } = {}): Promise<Login> {
    const hosts = kind === 'peer' ? ['localhost', '127.0.0.1'] : [];
    const request = { identity: { universe, kind, name }, hosts, nowMs: Date.now(), lifetimeMs: HOUR_MS, ...more };
    return { authorities: this.certificate, keyPair: await issueCertificate(this.keyPair, request) };
  }
}

/** A folder that changes as the kubelet changes a mounted Secret: by swapping one link. */
export class MountedSecret {
  readonly folder = join(temporaryFolder(), 'tls');

  constructor(public login: Login) {
    mkdirSync(this.folder);
    for (const name of Object.keys(filesOf(login))) symlinkSync(join('..data', name), join(this.folder, name));
    this.update({});
  }

  update(change: Partial<Login>) {
    this.login = { ...this.login, ...change };
    const version = mkdtempSync(join(this.folder, '..version'));
    for (const [name, text] of Object.entries(filesOf(this.login))) writeFileSync(join(version, name), text);
    symlinkSync(basename(version), join(this.folder, '..next'));
    renameSync(join(this.folder, '..next'), join(this.folder, '..data'));
  }
}

function filesOf({ authorities, keyPair }: Login) {
  return { 'ca.crt': authorities, ...(keyPair && { 'tls.crt': keyPair.certificate, 'tls.key': keyPair.key }) };
}
