import { certificatesIn } from '../../spanserver/security/pem.js';
import type { TlsReport } from '../../spanserver/security/tls-material.js';
import { COMPONENT_LABEL } from '../objects/names.js';
import type { Database } from '../universe/database.js';
import { hasStarted, type Pod } from '../universe/pods.js';
import type { Credentials } from './secrets.js';

const CALL = { timeoutMs: 5_000 };

const fingerprintsIn = (pem: string): string[] => certificatesIn(pem).map(({ fingerprint256 }) => fingerprint256);

/** Whether each running server says that it uses `peer`. A pod that has yet to start will read the Secret as it is. */
export async function isLoadedByAll(pods: readonly Pod[], peer: Credentials, database: Database): Promise<boolean> {
  const [own] = fingerprintsIn(peer.keyPair.certificate);
  const trusted = fingerprintsIn(peer.authorities);
  const hasLoaded = async (pod: Pod): Promise<boolean> => {
    const port = pod.spec?.containers[0]?.ports?.find(({ name }) => name === 'http')?.containerPort;
    const { certificate, authorities } = await database.clientOf(pod, port).get<TlsReport>('/truespan/v1/tls', CALL);
    const loaded = new Set(authorities.map(({ fingerprint }) => fingerprint));
    return certificate.fingerprint === own && trusted.every((fingerprint) => loaded.has(fingerprint));
  };
  const servers = pods.filter((pod) => hasStarted(pod) && pod.metadata.labels?.[COMPONENT_LABEL] !== 'backup');
  return (await Promise.all(servers.map((pod) => hasLoaded(pod).catch(() => false)))).every(Boolean);
}
