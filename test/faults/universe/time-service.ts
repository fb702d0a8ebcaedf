/** Plays the time daemon of every host, so that each has an error and a bound of its own. No real clock is touched. */
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { rangeAround, roundOutward } from '../../../timemaster/measurement.js';
import { DEFAULT_TIME_PORT, NO_SECRETS, TimeProtocol } from '../../../timemaster/reference/protocol.js';
import { systemClocks } from '../../../timemaster/system-clocks.js';
import { type Host, SUITE_ADDRESS } from './network.js';

export interface Clock {
  /** How far ahead of true time it is. */
  readonly errorMs: number;
  /** The most that it claims to be off. */
  readonly boundMs: number;
}

const ACCURATE: Clock = { errorMs: 0, boundMs: 1 };

/** The drift is the most that is allowed, so that a server follows a change in its error within seconds. */
export const REFERENCE_TIME_FLAGS = ['--time', 'reference', '--timemaster', SUITE_ADDRESS, '--drift-ppm', '10000'];

const { rawMicros, wallMicros } = systemClocks();
const originMicros = wallMicros() - rawMicros();

export const trueMicros = () => originMicros + rawMicros();

export class TimeService {
  private readonly clocks = new Map<string, Clock>();
  private readonly socket = createSocket('udp4');

  async start() {
    const protocol = new TimeProtocol(NO_SECRETS);
    this.socket.on('message', (datagram, { address, port }) => {
      const { errorMs, boundMs } = this.clockOf({ address });
      const interval = roundOutward(rangeAround(trueMicros() + errorMs * 1000, boundMs * 1000));
      this.socket.send(protocol.encodeAnswer(protocol.decodeQuestion(datagram).nonce, interval), port, address);
    });
    await once(this.socket.bind(DEFAULT_TIME_PORT, SUITE_ADDRESS), 'listening');
  }

  clockOf({ address }: Pick<Host, 'address'>) {
    return this.clocks.get(address) ?? ACCURATE;
  }

  set({ address }: Host, clock: Clock) {
    this.clocks.set(address, clock);
  }

  close() {
    this.socket.close();
  }
}
