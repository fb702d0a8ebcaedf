import { X509Certificate } from 'node:crypto';
import { type ConnectionOptions, checkServerIdentity, createSecureContext, type SecureContextOptions } from 'node:tls';
import { identityIn } from './identity.js';
import type { Login } from './tls-material.js';

/** The code of the error with which a client turns down a server that has a valid certificate, but not a peer's. */
const NOT_A_PEER = 'CERT_NOT_OF_A_PEER';

export function contextOptions({ authorities, keyPair }: Login): SecureContextOptions {
  return { ca: authorities, cert: keyPair?.certificate, key: keyPair?.key, minVersion: 'TLSv1.3' };
}

/**
 * The server must be a peer of the universe that the client's own certificate names, whatever its address: those of
 * pods change. A client with no certificate knows no universe, so it goes by the host's name.
 */
export function clientOptions(login: Login): ConnectionOptions {
  const universe = login.keyPair && identityIn(new X509Certificate(login.keyPair.certificate))?.universe;
  return {
    secureContext: createSecureContext(contextOptions(login)),
    // Said outright, or NODE_TLS_REJECT_UNAUTHORIZED could turn it off.
    rejectUnauthorized: true,
    checkServerIdentity(host, certificate) {
      const server = identityIn({ subjectAltName: certificate.subjectaltname });
      if (server?.kind === 'peer' && universe === undefined) return checkServerIdentity(host, certificate);
      if (server?.kind === 'peer' && server.universe === universe) return undefined;
      const error = new Error(`it is not that of a peer of ${universe ? `universe ${universe}` : 'any universe'}`);
      return Object.assign(error, { code: NOT_A_PEER });
    },
  };
}
