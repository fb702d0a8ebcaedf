/** Keeps a web page from using its visitor's browser, with its place in the network and its certificates, against us. */
import type { IncomingMessage } from 'node:http';
import { isIP } from 'node:net';
import { StatusError } from '../runtime/status.js';

/** A browser names the page's origin in every request that could change something, or whose answer the page can read. */
export function refuseOtherOrigins({ headers: { origin, host } }: IncomingMessage): void {
  if (origin === undefined || (URL.canParse(origin) && new URL(origin).host === host?.toLowerCase())) return;
  throw new StatusError('PERMISSION_DENIED', 'Requests from web pages of other origins are refused.');
}

/**
 * A page shares our origin if its owner points its DNS name at us. TLS stops that. Without TLS, only the name gives it
 * away. Programs on other hosts may use any name, such as that of a container or a Service.
 */
export function refuseRebinding({ headers, socket }: IncomingMessage, ownNames: readonly string[]): void {
  const name = (headers.host ?? 'localhost').toLowerCase().replace(/:\d+$/, '');
  if (isIP(name.replace(/^\[(.*)\]$/, '$1')) || /(^|\.)localhost$/.test(name)) return;
  if (ownNames.some((own) => own.toLowerCase() === name)) return;
  const isOverLoopback = /^(?:::1$|(?:::ffff:)?127\.)/.test(socket.localAddress ?? '');
  const isBrowser = headers.origin !== undefined || headers['user-agent']?.startsWith('Mozilla/');
  if (!isOverLoopback && !isBrowser) return;
  throw new StatusError('PERMISSION_DENIED', 'This server does not go by that name. Use localhost or its IP address.');
}
