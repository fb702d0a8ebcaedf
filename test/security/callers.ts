/** Bare clients for each kind of port. They show whatever they are given, and report what came back. */
import { Agent, request } from 'node:https';
import { text } from 'node:stream/consumers';
import { Client, credentials, Metadata, status } from '@grpc/grpc-js';
import { WebSocket } from 'ws';
import type { Login } from '../../spanserver/security/tls-material.js';

const tlsOf = ({ authorities, keyPair }: Login) => ({ ca: authorities, cert: keyPair?.certificate, key: keyPair?.key });

export function httpsCaller(address: string, login: Login) {
  const agent = new Agent({ ...tlsOf(login), keepAlive: true });
  const authorization = login.token && { authorization: `Bearer ${login.token}` };
  return (method: string, path: string, headers = {}) =>
    new Promise<{ status: number; body: string }>((resolve, reject) => {
      const options = { method, agent, headers: { ...authorization, ...headers } };
      request(`https://${address}${path}`, options, async (response) =>
        resolve({ status: response.statusCode, body: await text(response) }),
      )
        .on('error', reject)
        .end();
    });
}

export function channelCredentials({ authorities, keyPair, token }: Login) {
  const own = keyPair ? [keyPair.key, keyPair.certificate] : [];
  const tls = credentials.createSsl(...[authorities, ...own].map((pem) => Buffer.from(pem)));
  if (!token) return tls;
  const metadata = new Metadata();
  metadata.set('authorization', `Bearer ${token}`);
  return tls.compose(credentials.createFromMetadataGenerator((_, done) => done(null, metadata)));
}

/** Sends an empty message to each method, and gives the names of the statuses. Without a login there is no TLS. */
export async function grpcStatuses(address: string, login: Login | undefined, methods) {
  const options = { 'grpc.enable_http_proxy': 0, 'grpc.ssl_target_name_override': 'localhost' };
  const client = new Client(address, login ? channelCredentials(login) : credentials.createInsecure(), options);
  const asIs = (bytes) => bytes;
  const call = ({ service, name }) =>
    new Promise((resolve) => {
      const stream = client.makeServerStreamRequest(`/${service}/${name}`, asIs, asIs, Buffer.alloc(0)).resume();
      stream.on('error', () => {}).on('status', ({ code }) => resolve(status[code]));
    });
  const statuses = await Promise.all(methods.map(call));
  client.close();
  return statuses;
}

/** The open socket, or undefined if it was refused. Without a login there is no TLS. */
export function openSocket(address: string, login: Login | undefined, protocols: string[] = [], options = {}) {
  const socket = new WebSocket(`${login ? 'wss' : 'ws'}://${address}`, protocols, {
    ...(login && tlsOf(login)),
    ...options,
  });
  return new Promise<WebSocket | undefined>((resolve) => {
    socket.on('open', () => resolve(socket)).on('error', () => resolve(undefined));
  });
}
