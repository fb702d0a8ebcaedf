import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { isIPv6 } from 'node:net';
import { type FastifyInstance, fastify } from 'fastify';
import type { Registry } from 'prom-client';
import type { Address } from '../address.js';
import { daemonMetrics } from './daemon-metrics.js';
import type { Timemaster } from './timemaster.js';

export interface DaemonPorts {
  readonly host: string;
  /** UDP, for time. 0 takes any free port. */
  readonly port: number;
  /** TCP, for status, probes and metrics. */
  readonly httpPort: number;
}

/** Given the HTTP server before it has any route, to put TLS and logins in front of it. */
export type Guard = (http: FastifyInstance, metrics: Registry) => void;

export interface Daemon {
  readonly timeAddress: Address;
  readonly httpUrl: string;
  close(): Promise<void>;
}

/** Puts a timemaster on the network. The daemon owns it from here on, and closes it if a port cannot be had. */
export async function serveTimemaster(
  timemaster: Timemaster,
  { host, port, httpPort }: DaemonPorts,
  guard?: Guard,
): Promise<Daemon> {
  const socket = createSocket(isIPv6(host) ? 'udp6' : 'udp4');
  const http = statusServer(timemaster, guard);
  const close = async () => {
    timemaster.close();
    socket.close();
    await http.close();
  };
  try {
    await once(socket.bind(port, host), 'listening');
    answerQuestions(socket, timemaster);
    const httpUrl = await http.listen({ host, port: httpPort });
    return { timeAddress: { host, port: socket.address().port }, httpUrl, close };
  } catch (error) {
    await close();
    throw error;
  }
}

function answerQuestions(socket: Socket, timemaster: Timemaster): void {
  // A reply that cannot be sent is a lost datagram, which every asker must cope with anyway.
  socket.on('error', () => undefined);
  socket.on('message', (datagram, sender) => {
    const reply = timemaster.answer(datagram);
    if (reply && sender.port !== 0) socket.send(reply, sender.port, sender.address);
  });
}

function statusServer(timemaster: Timemaster, guard: Guard | undefined): FastifyInstance {
  const http = fastify({ forceCloseConnections: true });
  const metrics = daemonMetrics(timemaster);
  guard?.(http, metrics);
  // A restart would not bring the sources back, so having no time is not ill health.
  http.get('/healthz', async () => 'ok\n');
  http.get('/readyz', async (_request, reply) => {
    const reading = timemaster.read();
    return 'reason' in reading ? reply.code(503).send(`${reading.reason}\n`) : 'ok\n';
  });
  http.get('/metrics', async (_request, reply) => reply.type(metrics.contentType).send(await metrics.metrics()));
  http.get('/truespan/v1/time', async (_request, reply) => {
    const report = timemaster.report();
    return reply.code(report.reason === undefined ? 200 : 503).send(report);
  });
  return http;
}
