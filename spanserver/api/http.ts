/** The HTTP port: Cloud Spanner's REST API, Truespan's own routes, and the pages that probes and scrapers read. */

import { isUtf8 } from 'node:buffer';
import type { ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { type Readable, Transform } from 'node:stream';
import fastify, { type FastifyError, type FastifyReply, type FastifyRequest } from 'fastify';
import { InvariantError } from '../runtime/invariant.js';
import { StatusError } from '../runtime/status.js';
import { guardHttp } from '../security/http-guard.js';
import { UNIVERSE } from '../security/roles.js';
import type { Security } from '../security/security.js';
import { Call, type Calls, callerLeft, deadlinePassed, MAX_DEADLINE_MS } from './calls.js';
import { type Endpoint, type Incoming, MAX_MUTATIONS_REQUEST_BYTES, requestTooLarge } from './endpoints.js';
import { httpError } from './errors.js';
import type { Allowance, RequestMemory } from './request-memory.js';
import { noSuchRoute, RestRoutes } from './rest.js';
import type { Route } from './route.js';

const JSON_TYPE = 'application/json; charset=utf-8';
const MAX_ROUTE_BODY_BYTES = 1024 * 1024;
/** For a request to arrive in full. */
const REQUEST_TIMEOUT_MS = 300_000;

/** No route has a schema, and fastify's own compilers are slow to load. */
function noCompiler(): never {
  throw new InvariantError('routes check their own input, and have no schemas');
}

export interface Page {
  readonly healthy: boolean;
  readonly contentType: string;
  readonly text: string;
}

export class HttpServer {
  private readonly app = fastify({
    requestTimeout: REQUEST_TIMEOUT_MS,
    routerOptions: { maxParamLength: 1024 },
    schemaController: { compilersFactory: { buildValidator: noCompiler, buildSerializer: noCompiler } },
    frameworkErrors: (error, request, reply) => sendError(reply, statusOf(error, request)),
  });
  private readonly rest: RestRoutes;
  private draining = false;

  constructor(
    endpoints: readonly Endpoint[],
    private readonly calls: Calls,
    security: Security,
    memory: RequestMemory,
  ) {
    const { app } = this;
    this.rest = new RestRoutes(endpoints);
    guardHttp(app, security);
    // A body is parsed inside its call, whatever type it claims: `curl -d` says that it sends a form.
    app.removeAllContentTypeParsers();
    app.addContentTypeParser('*', { parseAs: 'buffer' }, (_request, body, done) => done(null, body));
    app.addHook('onRequest', (_request, reply, done) => {
      if (this.draining) reply.raw.setHeader('connection', 'close');
      done();
    });
    app.addHook('preParsing', (request, reply, body, done) =>
      done(null, request.method === 'GET' ? body : counted(body, memory.open(), reply.raw)),
    );
    app.setNotFoundHandler((request, reply) => sendError(reply, noSuchRoute(request.method, request.url)));
    app.setErrorHandler((error: FastifyError, request, reply) => sendError(reply, statusOf(error, request)));
    // The role is checked in the call, once it is known which method and which resource it is for.
    const rest = { bodyLimit: MAX_MUTATIONS_REQUEST_BYTES, config: { needs: 'login' } } as const;
    app.all('/v1/*', rest, (request, reply) => this.serveRest(request, reply));
  }

  route({ name, verb, path, needs, resource, handle, maxBodyBytes = MAX_ROUTE_BODY_BYTES }: Route): void {
    const handler = async (request: FastifyRequest, reply: FastifyReply): Promise<void> => {
      const call = callOf(name, request, reply.raw);
      await this.calls.run(call, () => {
        const { cancellation } = call;
        const given = { path: pathOf(request), query: queryOf(request), body: bodyOf(request), cancellation };
        const answer = async (): Promise<void> => {
          sendJson(reply, (await handle(given)) ?? {});
        };
        return { resource: resource?.(given) ?? UNIVERSE, needs, answer };
      });
      await reply;
    };
    const config = { needs: resource ? 'login' : needs } as const;
    this.app.route({ method: verb, url: path, bodyLimit: maxBodyBytes, config, handler });
  }

  /** Unlike a route, it is no client's call: it is not counted, and it answers 503 when it is not healthy. */
  page(path: string, render: () => Page | Promise<Page>): void {
    this.app.get(path, async (_request, reply) => {
      const { healthy, contentType, text } = await render();
      return reply
        .code(healthy ? 200 : 503)
        .type(contentType)
        .send(text);
    });
  }

  /** No route can be added afterwards. */
  async start(): Promise<void> {
    await this.app.ready();
    // Node enforces its timeouts only on a server that it has heard to be listening.
    this.app.server.emit('listening');
  }

  accept(socket: Socket): void {
    this.app.server.emit('connection', socket);
    socket.resume();
  }

  /** Closes idle connections, and every other after its next response. */
  drain(): void {
    this.draining = true;
    this.app.server.close(() => {});
  }

  private async serveRest(request: FastifyRequest, reply: FastifyReply): Promise<void> {
    const match = this.rest.match(request.method, `/v1/${pathOf(request)['*']}`);
    const { endpoint } = match;
    const call = callOf(endpoint.method.name, request, reply.raw);
    const incoming: Incoming = {
      sizeBytes: (request.body as Buffer | undefined)?.length ?? 0,
      decode: (codec) => codec.fromJson(match.request(queryOf(request), bodyOf(request))),
    };
    if (endpoint.method.streams) return serveStream(endpoint, call, incoming, reply);
    await endpoint.serve(call, incoming, (message) => sendJson(reply, endpoint.response.toJson(message)));
    await reply;
  }
}

/** The body, which takes from `allowance` as it arrives and gives it back with the response. */
function counted(body: Readable, allowance: Allowance, response: ServerResponse): Readable {
  const counter = new Transform({ transform: (chunk: Buffer, _, done) => done(allowance.take(chunk.length), chunk) });
  response.once('close', () => {
    body.unpipe(counter).resume();
    allowance.release();
  });
  body.on('error', (error) => counter.destroy(error));
  return body.pipe(counter).on('error', () => {});
}

/** A stream is one JSON list of messages. An error that comes after the first is the list's last item. */
async function serveStream(endpoint: Endpoint, call: Call, incoming: Incoming, reply: FastifyReply): Promise<void> {
  const { raw } = reply;
  const append = (item: unknown): boolean => {
    const first = !raw.headersSent;
    if (first) reply.hijack().raw.writeHead(200, { 'content-type': JSON_TYPE });
    return raw.write(`${first ? '[' : ','}${JSON.stringify(item)}\n`);
  };
  try {
    await endpoint.serve(call, incoming, async (message) => {
      if (append(endpoint.response.toJson(message))) return;
      await call.cancellation.race(new Promise((resolve) => raw.once('drain', resolve)));
    });
  } catch (error) {
    if (!raw.headersSent) throw error;
    append(httpError(error as StatusError).body);
  }
  raw.end(']\n');
}

function callOf(method: string, request: FastifyRequest, response: ServerResponse): Call {
  const { socket, headers } = request;
  const call = new Call(method, {
    principal: request.principal,
    address: () => `${socket.remoteAddress}:${socket.remotePort}`,
    header: (name) => headers[name]?.toString(),
  });
  const timeoutMs = Math.min(1000 * Number(call.caller.header('x-server-timeout')), MAX_DEADLINE_MS);
  const timer = timeoutMs > 0 ? setTimeout(() => call.cancellation.cancel(deadlinePassed()), timeoutMs) : undefined;
  response.once('close', () => {
    clearTimeout(timer);
    if (!call.ended) call.cancellation.cancel(callerLeft());
  });
  return call;
}

const pathOf = ({ params }: FastifyRequest): Record<string, string> => params as Record<string, string>;

function queryOf({ url }: FastifyRequest): URLSearchParams {
  return new URLSearchParams(url.includes('?') ? url.slice(url.indexOf('?')) : '');
}

function bodyOf(request: FastifyRequest): unknown {
  const bytes = request.body as Buffer | undefined;
  if (!bytes?.length) return undefined;
  if (!isUtf8(bytes)) throw new StatusError('INVALID_ARGUMENT', 'The body is not valid UTF-8.');
  try {
    return JSON.parse(bytes.toString().replace(/^\ufeff/, ''));
  } catch (error) {
    throw new StatusError('INVALID_ARGUMENT', `The body is not valid JSON: ${(error as Error).message}.`);
  }
}

function statusOf(error: FastifyError, request: FastifyRequest): StatusError {
  if (error instanceof StatusError) return error;
  if (error.code === 'FST_ERR_CTP_BODY_TOO_LARGE') return requestTooLarge('this route', request.routeOptions.bodyLimit);
  return new StatusError(error.statusCode && error.statusCode < 500 ? 'INVALID_ARGUMENT' : 'INTERNAL', error.message);
}

function sendJson(reply: FastifyReply, json: unknown): void {
  reply.type(JSON_TYPE).send(`${JSON.stringify(json)}\n`);
}

function sendError(reply: FastifyReply, error: StatusError): void {
  const { httpStatus, body } = httpError(error);
  sendJson(reply.code(httpStatus), body);
}
