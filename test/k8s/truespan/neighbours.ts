/** What a cluster might have beside Truespan: a time server, and an issuer of certificates. */
import { createAuthority, issueCertificate } from '../../../spanserver/security/certificates.js';
import { nodeContainer, pod, service } from '../cluster/plain-pods.js';

const NTP_PORT = 1123;
export const NTP_SOURCE = `ntp:ntp:${NTP_PORT},poll-s=1`;

/** Answers as a server of stratum 1, with its host's clock and a root dispersion of 16 ms. */
const NTP_SERVER = `
  const socket = dgram.createSocket('udp4', (query, { address, port }) => {
    const reply = Buffer.alloc(48);
    reply.set([0x24, 1, 0, -10, 0, 0, 0, 0, 0, 0, 4, 0]);
    query.copy(reply, 24, 40, 48);
    const now = ((BigInt(Date.now() + 2208988800000) << 32n) / 1000n) % 2n ** 64n;
    for (const offset of [32, 40]) reply.writeBigUInt64BE(now, offset);
    socket.send(reply, port, address);
  }).bind(${NTP_PORT});`;

export function ntpServer() {
  return [pod('ntp', nodeContainer(NTP_SERVER)), service('ntp', { ports: [{ port: NTP_PORT, protocol: 'UDP' }] })];
}

/** The Secrets `peer` and `admin`, in the form that cert-manager gives them. */
export async function outsideSecrets(universe: string) {
  const validity = { nowMs: Date.now(), lifetimeMs: 86_400_000 };
  const authority = await createAuthority(validity);
  const secretOf = async (kind) => {
    const identity = { universe, kind, name: 'any' };
    const { certificate, key } = await issueCertificate(authority, { identity, ...validity });
    const stringData = { 'ca.crt': authority.certificate, 'tls.crt': certificate, 'tls.key': key };
    return { apiVersion: 'v1', kind: 'Secret', type: 'kubernetes.io/tls', metadata: { name: kind }, stringData };
  };
  return Promise.all(['peer', 'admin'].map(secretOf));
}
