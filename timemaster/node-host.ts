import { randomBytes } from 'node:crypto';
import { createSocket, type Socket } from 'node:dgram';
import { lookup } from 'node:dns';
import { connect } from 'node:net';
import type { Address } from './address.js';
import type { Link, LinkEvents, TimeHost } from './host.js';
import { type Clocks, systemClocks } from './system-clocks.js';

export function nodeHost(clocks: Clocks = systemClocks()): TimeHost {
  return {
    clocks,
    every(periodMs, callback) {
      const interval = setInterval(callback, periodMs);
      return { close: () => clearInterval(interval) };
    },
    randomBytes,
    openDatagrams,
    openStream,
  };
}

function openDatagrams({ host, port }: Address, events: LinkEvents): Link {
  let socket: Socket | undefined;
  let closed = false;
  lookup(host, (error, ip, family) => {
    if (closed) return;
    if (error) return events.failed(error.message);
    socket = createSocket(family === 6 ? 'udp6' : 'udp4')
      .on('connect', events.opened)
      .on('message', events.received)
      .on('error', (failure) => events.failed(failure.message));
    socket.connect(port, ip);
  });
  return {
    send: (bytes) => socket?.send(bytes),
    close() {
      closed = true;
      socket?.close();
      socket = undefined;
    },
  };
}

function openStream(address: Address, events: LinkEvents): Link {
  const socket = connect(address)
    .on('connect', events.opened)
    .on('data', events.received)
    .on('end', () => events.failed('the connection was closed'))
    .on('error', (error) => events.failed(error.message));
  return { send: (bytes) => socket.write(bytes), close: () => socket.destroy() };
}
