/** Guards an HTTP port. Each request is judged before its body is read, by what its route declares that it needs. */
import type { IncomingHttpHeaders } from 'node:http';
import type { Socket } from 'node:net';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { type StatusCode, StatusError } from '../runtime/status.js';
import { refuseOtherOrigins, refuseRebinding } from './browsers.js';
import { type Need, Principal, undeclaredNeed } from './roles.js';
import type { SecureConnection } from './secure-connection.js';
import type { Security } from './security.js';

declare module 'fastify' {
  interface FastifyContextConfig {
    /** On the whole universe. */
    needs?: Need;
  }
  interface FastifyRequest {
    principal: Principal;
  }
}

export interface RouteListing {
  readonly verb: string;
  readonly path: string;
  readonly needs: Need | null;
}

/** The pages that every kind of process has. */
const COMMON_NEEDS = new Map<string | undefined, Need>([
  ['/healthz', 'nothing'],
  ['/readyz', 'nothing'],
  ['/metrics', 'monitor'],
  ['/truespan/v1/time', 'monitor'],
]);
const HTTP_STATUSES: Partial<Record<StatusCode, number>> = { UNAUTHENTICATED: 401, UNAVAILABLE: 503 };
const FORBIDDEN = 403;
const NOBODY = new Principal('A caller who has not logged in', () => []);

/** Call it before any route is added. */
export function guardHttp(app: FastifyInstance, security: Security): void {
  const connections = new WeakMap<Socket, SecureConnection>();
  security.tls?.secure(app.server, (connection) => {
    connections.set(connection.socket, connection);
    return true;
  });
  app.decorateRequest('principal');
  app.addHook('onRequest', (request, reply, done) => {
    const connection = connections.get(request.raw.socket);
    if (connection?.retiring) reply.raw.setHeader('connection', 'close');
    try {
      request.principal = admit(request, connection, security);
    } catch (error) {
      if (!(error instanceof StatusError)) throw error;
      security.countRefusal(error);
      return refuse(request, reply, error);
    }
    done();
  });
  addAuditRoutes(app, security);
}

function admit(request: FastifyRequest, connection: SecureConnection | undefined, security: Security): Principal {
  refuseOtherOrigins(request.raw);
  if (!security.tls) refuseRebinding(request.raw, security.hostNames);
  const { url, needs } = request.routeOptions.config;
  const need = request.is404 ? 'login' : (needs ?? COMMON_NEEDS.get(url));
  if (need === 'nothing') return NOBODY;
  const principal = security.authenticate(connection?.presented, authorizationIn(request.headers));
  if (need === undefined) throw undeclaredNeed(`The route ${url}`);
  principal.require(need);
  return principal;
}

/** A browser cannot put a header on a WebSocket, so it offers its token as a subprotocol. */
function authorizationIn(headers: IncomingHttpHeaders): string | undefined {
  const offered = /(?:^|[ ,])bearer\.([^ ,]+)/.exec(headers['sec-websocket-protocol'] ?? '')?.[1];
  return headers.authorization ?? (offered && `Bearer ${offered}`);
}

function refuse({ headers, raw }: FastifyRequest, reply: FastifyReply, { code, message }: StatusError): void {
  const httpStatus = HTTP_STATUSES[code] ?? FORBIDDEN;
  if (code === 'UNAUTHENTICATED') reply.header('www-authenticate', 'Bearer');
  // Node has let go of a connection that asked for an upgrade, so nothing else would close it.
  if (headers.upgrade) reply.raw.once('finish', () => raw.socket.destroySoon());
  reply.code(httpStatus).send({ error: { code: httpStatus, message, status: code } });
}

function addAuditRoutes(app: FastifyInstance, { tls }: Security): void {
  const routes: RouteListing[] = [];
  app.addHook('onRoute', ({ method, url, config }) => {
    const needs = config?.needs ?? COMMON_NEEDS.get(url) ?? null;
    routes.push(...[method].flat().map((verb) => ({ verb, path: url, needs })));
  });
  const config = { needs: 'monitor' } as const;
  app.get('/truespan/v1/routes', { config }, async () => ({ routes }));
  if (tls) app.get('/truespan/v1/tls', { config }, async () => tls.material.report);
}
