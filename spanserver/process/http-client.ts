/** Calls the HTTP port of a spanserver: Cloud Spanner's REST API and Truespan's own routes. */

import { Agent, type IncomingMessage, request } from 'node:http';
import { Agent as SecureAgent, request as secureRequest } from 'node:https';
import { text } from 'node:stream/consumers';
import type { TLSSocket } from 'node:tls';
import { type Address, formatAddress } from '../../timemaster/address.js';
import { STATUS_CODES, type StatusCode, StatusError } from '../runtime/status.js';
import { clientOptions } from '../security/client-options.js';
import type { Login } from '../security/tls-material.js';

export const DEFAULT_GRPC_PORT = 9010;
export const DEFAULT_HTTP_PORT = 9020;
export const DEFAULT_PEER_PORT = 9040;

const DEFAULT_TIMEOUT_MS = 30_000;
/** Shorter than the server's, so that no request is sent on a connection that it is closing. */
const IDLE_CONNECTION_MS = 4_000;

export type HttpMethod = 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';

export interface CallOptions {
  /** The longest that the server may be silent. With 0 there is no limit. */
  readonly timeoutMs?: number;
  /** An HTTP status that comes with an ordinary answer, although it means failure. */
  readonly alsoAccept?: number;
  readonly signal?: AbortSignal | undefined;
}

/**
 * Every failure is a StatusError. One with the detail `no-answer` may have taken effect, and one with `wrong-replica`
 * never reached the server.
 */
export class HttpClient {
  readonly origin: string;
  private readonly agent: Agent;
  private readonly authorization: { authorization?: string };

  /** With a login it speaks TLS. */
  constructor(
    private readonly address: Address,
    login?: Login,
  ) {
    const pooling = { keepAlive: true, timeout: IDLE_CONNECTION_MS };
    this.origin = `${login ? 'https' : 'http'}://${formatAddress(address)}`;
    this.agent = login
      ? new SecureAgent({ ...pooling, ...clientOptions(login), maxCachedSessions: 0 })
      : new Agent(pooling);
    this.authorization = login?.token === undefined ? {} : { authorization: `Bearer ${login.token}` };
  }

  close(): void {
    this.agent.destroy();
  }

  get<T>(path: string, options?: CallOptions): Promise<T> {
    return this.call('GET', path, undefined, options);
  }

  post<T>(path: string, body: object, options?: CallOptions): Promise<T> {
    return this.call('POST', path, body, options);
  }

  async call<T>(method: HttpMethod, path: string, body?: object, options?: CallOptions): Promise<T> {
    const answer = await text(this.stream(method, path, body, options));
    const parsed = parseJson(answer);
    if (parsed === undefined) throw this.stranger('with something other than JSON');
    return parsed as T;
  }

  /** The text of a successful answer, piece by piece. */
  async *stream(method: HttpMethod, path: string, body?: object, options: CallOptions = {}): AsyncGenerator<string> {
    try {
      const response = await this.send(method, path, body, options);
      if ((response.statusCode ?? 0) >= 300 && response.statusCode !== options.alsoAccept) {
        throw errorInAnswer(parseJson(await text(response))) ?? this.stranger(`with status ${response.statusCode}`);
      }
      yield* response.setEncoding('utf8');
    } catch (error) {
      throw options.signal?.aborted ? new StatusError('CANCELLED', 'Cancelled.') : this.explain(error);
    }
  }

  private send(method: HttpMethod, path: string, body: object | undefined, options: CallOptions) {
    const { timeoutMs = DEFAULT_TIMEOUT_MS, signal } = options;
    const headers = { ...this.authorization, ...(body && { 'content-type': 'application/json' }) };
    const begin = this.agent instanceof SecureAgent ? secureRequest : request;
    return new Promise<IncomingMessage>((resolve, reject) => {
      const outgoing = begin({ ...this.address, agent: this.agent, method, path, headers, signal }, resolve);
      outgoing.on('error', (error) => {
        const distrusted = (outgoing.socket as TLSSocket | null)?.authorizationError;
        const refusal = `The certificate of ${this.origin} was refused: ${error.message}.`;
        reject(distrusted ? new StatusError('UNAUTHENTICATED', refusal) : error);
      });
      outgoing.setTimeout(timeoutMs, () => {
        if (timeoutMs > 0) outgoing.destroy(new Error(`silent for ${timeoutMs / 1000} s`));
      });
      outgoing.end(body && JSON.stringify(body));
    });
  }

  private explain(error: unknown): StatusError {
    if (error instanceof StatusError) return error;
    const { code = '', message } = error as NodeJS.ErrnoException;
    if (code.startsWith('HPE_')) return this.stranger('in a protocol other than HTTP');
    if (code === 'EPROTO' || code === 'ERR_SSL_WRONG_VERSION_NUMBER') return this.stranger('without TLS 1.3');
    if (['ECONNREFUSED', 'ENOTFOUND', 'EAI_AGAIN', 'EHOSTUNREACH', 'ENETUNREACH'].includes(code)) {
      return new StatusError('UNAVAILABLE', `Nothing answers at ${this.origin} (${code}).`, { kind: 'wrong-replica' });
    }
    return new StatusError('UNAVAILABLE', `No answer came from ${this.origin}: ${message}.`, { kind: 'no-answer' });
  }

  private stranger(how: string): StatusError {
    return new StatusError(
      'FAILED_PRECONDITION',
      `${this.origin} answered ${how}. Give the HTTP port of a spanserver, which is ${DEFAULT_HTTP_PORT} by default.`,
    );
  }
}

/** A `google.rpc.Status`, or the REST form of one, where `status` has the name and `code` is HTTP's. */
export interface WireStatus {
  readonly code?: number;
  readonly status?: string;
  readonly message?: string;
}

/** The failure in an HTTP answer, an element of a stream or a finished operation, if it has one. */
export function errorInAnswer(answer: unknown): StatusError | undefined {
  const error = (answer as { error?: WireStatus } | null | undefined)?.error;
  if (typeof error?.message !== 'string') return undefined;
  const codes = Object.keys(STATUS_CODES) as StatusCode[];
  const code = codes.find((name) => name === error.status || STATUS_CODES[name] === error.code);
  return new StatusError(code ?? 'UNKNOWN', error.message);
}

function parseJson(json: string): unknown {
  try {
    return JSON.parse(json);
  } catch {
    return undefined;
  }
}
