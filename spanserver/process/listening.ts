/** Listening on ports, with failures worded for whoever chose the host and the port. */
import { formatAddress } from '../../timemaster/address.js';
import { type ListenAddress, Port } from '../api/port.js';
import { StatusError } from '../runtime/status.js';

/** `flag` is the option that sets the port. */
export function bindPort(address: ListenAddress, flag: string): Promise<Port> {
  return Port.bind(address).catch((error: unknown) => {
    throw explainListenFailure(error, address, flag);
  });
}

export function explainListenFailure(error: unknown, address: ListenAddress, flag: string): unknown {
  const { host, port } = address;
  const refusal = (cause: string) =>
    new StatusError('FAILED_PRECONDITION', `Cannot listen on ${formatAddress(address)}: ${cause}`);
  switch ((error as NodeJS.ErrnoException).code) {
    case 'EADDRINUSE':
      return refusal(`port ${port} is in use. Stop the program that has it, or choose another port with ${flag}.`);
    case 'EACCES':
      return refusal(`this user may not use port ${port}. Choose one above 1023 with ${flag}.`);
    case 'EADDRNOTAVAIL':
    case 'EAFNOSUPPORT':
    case 'EAI_AGAIN':
    case 'EINVAL':
    case 'ENOTFOUND':
      return refusal(`${host} is not an address of this machine. Give --host one that is, such as 127.0.0.1.`);
    default:
      return error;
  }
}

/** Where this machine reaches a server that listens on `host`. */
export function reachableHost(host: string): string {
  if (host === '0.0.0.0') return '127.0.0.1';
  return host === '::' ? '::1' : host;
}

export function isLoopback(host: string): boolean {
  return host === 'localhost' || host === '::1' || /^127(?:\.\d+){3}$/.test(host);
}
