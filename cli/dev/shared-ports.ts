import type { Port } from '../../spanserver/api/port.js';
import { bindPort } from '../../spanserver/process/listening.js';
import { StatusError } from '../../spanserver/runtime/status.js';
import type { Address } from '../../timemaster/address.js';

/**
 * The two ports that all spanservers share. Their numbers are fixed before any child starts: a shared socket closes
 * with the last worker that has it, and must come back where it was.
 */
export interface SharedPorts {
  readonly grpc: Address;
  readonly http: Address;
  /** Call it just before the children listen. Until then a port that the system picked is kept from other programs. */
  release(): void;
}

/** Checks that the port is free, or picks one that is, for a child that will listen on it shortly. */
export async function choosePort(address: Address, flag: string): Promise<number> {
  const bound = await bindPort(address, flag);
  const { number } = bound;
  bound.close();
  return number;
}

export async function reserveSharedPorts(host: string, grpcPort: number, httpPort: number): Promise<SharedPorts> {
  if (grpcPort === httpPort && grpcPort !== 0) {
    throw new StatusError('INVALID_ARGUMENT', `--port and --http-port are both ${grpcPort}. Give each its own.`);
  }
  const held: Port[] = [];
  const reserve = async (port: number, flag: string): Promise<Address> => {
    const bound = await bindPort({ host, port }, flag);
    const address = { host, port: bound.number };
    if (port === 0) held.push(bound);
    else bound.close();
    return address;
  };
  return {
    grpc: await reserve(grpcPort, '--port'),
    http: await reserve(httpPort, '--http-port'),
    release() {
      for (const port of held) port.close();
    },
  };
}
