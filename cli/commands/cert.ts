import type { X509Certificate } from 'node:crypto';
import { Argument, Command } from 'commander';
import { IDENTITY_KINDS, type Identity, identityIn, identityUri } from '../../spanserver/security/identity.js';
import { certificatesIn, expiryMs } from '../../spanserver/security/pem.js';
import { readTlsFolder } from '../../spanserver/security/tls-material.js';
import { folderPath, hostName, listOf } from '../flags.js';
import { label } from '../member-flags.js';
import {
  readAuthority,
  readAuthorityCertificate,
  writeAuthority,
  writeKeyPair,
  writeTrusted,
} from '../security/certificate-files.js';
import { holderName, lifetimeOption } from '../security/values.js';
import { plainTable } from '../table.js';

interface IssueFlags {
  readonly universe: string;
  readonly ca: string;
  readonly out: string;
  readonly host?: readonly string[];
  readonly lifetime: number;
}

const EXAMPLE = `
Example:
  truespan cert ca --out ca
  truespan cert issue peer a --universe prod --ca ca --out tls-a --host a.example.com
  truespan cert issue admin root --universe prod --ca ca --out admin`;

/** It is slow to load, and every command's help would pay for that. */
const certificates = () => import('../../spanserver/security/certificates.js');

export function certCommand(): Command {
  const cert = new Command('cert').description('make certificates for a universe').addHelpText('after', EXAMPLE);
  cert
    .command('ca')
    .description('make a certificate authority: ca.crt, and ca.key, which is to be kept away from the servers')
    .requiredOption('--out <folder>', 'where to write it', folderPath)
    .addOption(lifetimeOption('3650d'))
    .action(async ({ out, lifetime }: { out: string; lifetime: number }) => {
      writeAuthority(out, await (await certificates()).createAuthority({ nowMs: Date.now(), lifetimeMs: lifetime }));
      show(out);
    });
  cert
    .command('issue')
    .description('make or renew the folder that --tls-dir takes')
    .addArgument(new Argument('<kind>', 'a peer is a server of any kind').choices(IDENTITY_KINDS))
    .argument('<name>', 'the name of the server or the user', holderName)
    .requiredOption('--universe <name>', 'the universe that accepts it', label)
    .requiredOption('--ca <folder>', 'the authority that signs it', folderPath)
    .requiredOption('--out <folder>', 'where to write it', folderPath)
    .option('--host <name>', 'for a peer: a name or IP address that clients dial; repeat it', listOf(hostOrWildcard))
    .addOption(lifetimeOption('365d'))
    .action(issue);
  cert
    .command('trust')
    .description('make a folder trust exactly these authorities')
    .argument('<folder>', 'a folder that --tls-dir takes', folderPath)
    .requiredOption('--ca <folder>', 'an authority; repeat it', (text, all: string[] = []) => [...all, text])
    .action((folder: string, { ca }: { ca: string[] }) => {
      writeTrusted(folder, ca.map(readAuthorityCertificate).join(''));
      show(folder);
    });
  cert.command('show').description('list the certificates in a folder').argument('<folder>').action(show);
  return cert;
}

async function issue(kind: Identity['kind'], name: string, flags: IssueFlags, command: Command): Promise<void> {
  const { universe, out, host: hosts, lifetime: lifetimeMs } = flags;
  if (hosts && kind !== 'peer') command.error('error: only a peer has a --host.');
  const authority = readAuthority(flags.ca);
  const request = { identity: { universe, kind, name }, hosts, nowMs: Date.now(), lifetimeMs };
  writeKeyPair(out, await (await certificates()).issueCertificate(authority, request), authority.certificate);
  show(out);
}

function show(folder: string): void {
  const { authorities, keyPair } = readTlsFolder(folder);
  const row = (file: string) => (certificate: X509Certificate) => {
    const identity = identityIn(certificate);
    const holder = identity ? identityUri(identity) : certificate.subject;
    return [file, holder, certificate.issuer, new Date(expiryMs(certificate)).toISOString()];
  };
  const own = certificatesIn(keyPair?.certificate ?? '').map(row('tls.crt'));
  const trusted = certificatesIn(authorities).map(row('ca.crt'));
  console.log(plainTable([['FILE', 'HOLDER', 'ISSUER', 'EXPIRES'], ...own, ...trusted]));
}

function hostOrWildcard(text: string): string {
  return text.startsWith('*.') ? `*.${hostName(text.slice(2))}` : hostName(text);
}
