/** The universe master's console (the paper's section 2), on the placement driver's HTTP port. */
import { readFile } from 'node:fs/promises';
import websocket from '@fastify/websocket';
import type { FastifyError, FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { httpError } from '../../spanserver/api/errors.js';
import type { GatewayNode } from '../../spanserver/gateway-node.js';
import { DEFAULT_HTTP_PORT, HttpClient } from '../../spanserver/process/http-client.js';
import { StatusError } from '../../spanserver/runtime/status.js';
import type { Security } from '../../spanserver/security/security.js';
import { parseAddress } from '../../timemaster/address.js';
import { MAX_FILTER_LENGTH, ROUTES, type SqlAnswer, SUBPROTOCOL } from './protocol.js';
import { runStatement } from './sql-box.js';
import { Viewers } from './viewers.js';
import { Watcher } from './watcher.js';

const MAX_RUNNING_STATEMENTS = 4;
const MAX_BYTES_PER_CHARACTER = 4;

/** They hold no data, and must load before anyone can log in. */
const FILES = [
  { path: '/', name: 'index.html', type: 'text/html' },
  { path: '/main.js', name: 'main.js', type: 'text/javascript' },
  { path: '/style.css', name: 'style.css', type: 'text/css' },
  { path: '/icon.svg', name: 'icon.svg', type: 'image/svg+xml' },
];

const HEADERS = {
  // Trusted Types with no policy make it an error to put any text into the page as HTML.
  'content-security-policy': [
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
    "trusted-types 'none'",
  ].join('; '),
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'no-referrer',
  'cache-control': 'no-store',
};

export class UniverseConsole {
  private readonly viewers = new Viewers();
  private readonly watcher: Watcher;
  private runningStatements = 0;

  constructor(
    private readonly node: GatewayNode,
    private readonly security: Security,
  ) {
    this.watcher = new Watcher(node, this.viewers);
  }

  /** `app` must be guarded, and not yet ready. */
  async start(app: FastifyInstance): Promise<void> {
    // Any other subprotocol that a page offers is its token, which must not be sent back.
    const handleProtocols = (offered: Set<string>) => offered.has(SUBPROTOCOL) && SUBPROTOCOL;
    const maxPayload = MAX_FILTER_LENGTH * MAX_BYTES_PER_CHARACTER;
    await app.register(websocket, { options: { handleProtocols, maxPayload } });
    await app.register(async (scope) => this.addRoutes(scope));
    this.watcher.start();
  }

  stop(): void {
    this.watcher.stop();
    this.viewers.disconnect();
  }

  private addRoutes(app: FastifyInstance): void {
    const { viewers, watcher } = this;
    app.addHook('onRequest', async (_request, reply) => void reply.headers(HEADERS));
    app.setErrorHandler((error: FastifyError, _request, reply) => {
      const { httpStatus, body } = httpError(this.statusOf(error));
      return reply.code(httpStatus).send(body);
    });
    for (const { path, name, type } of FILES) {
      app.get(path, { config: { needs: 'nothing' } }, async (_request, reply) => {
        const content = await readFile(new URL(`page/${name}`, import.meta.url));
        return reply.type(`${type}; charset=utf-8`).send(content);
      });
    }
    const config = { needs: 'monitor' } as const;
    app.get(ROUTES.overview, { config }, async ({ principal }) =>
      viewers.overview(await watcher.look(), principal, ''),
    );
    app.get(ROUTES.live, { config, websocket: true }, (socket, { principal }) => viewers.add(socket, principal));
    app.post(ROUTES.sql, { config }, (request, reply) => this.runSql(request, reply));
  }

  private async runSql({ principal, body }: FastifyRequest, reply: FastifyReply): Promise<SqlAnswer> {
    if (this.runningStatements >= MAX_RUNNING_STATEMENTS) {
      throw new StatusError('RESOURCE_EXHAUSTED', `The console runs ${MAX_RUNNING_STATEMENTS} statements at a time.`);
    }
    const client = new HttpClient(parseAddress(this.anyGateway(), DEFAULT_HTTP_PORT), this.security.login());
    const viewerLeft = new AbortController();
    reply.raw.once('close', () => viewerLeft.abort());
    this.runningStatements++;
    try {
      return await runStatement(client, principal, body, viewerLeft.signal);
    } finally {
      this.runningStatements--;
      client.close();
    }
  }

  private anyGateway(): string {
    const { peers, runtime } = this.node;
    const addresses = peers.alive.flatMap(({ kind, http }) => (kind === 'spanserver' && http ? http : []));
    const address = addresses[Math.floor(runtime.random() * addresses.length)];
    if (address === undefined) throw new StatusError('UNAVAILABLE', 'No spanserver can be reached.');
    return address;
  }

  private statusOf(error: FastifyError): StatusError {
    if (error instanceof StatusError) return error;
    if (error.statusCode && error.statusCode < 500) return new StatusError('INVALID_ARGUMENT', error.message);
    this.node.runtime.log.error({ err: error }, 'a request to the console failed');
    return new StatusError('INTERNAL', "The console failed. The placement driver's log says why.");
  }
}
