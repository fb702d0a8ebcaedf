import type { TimeHost } from '../host.js';
import { NONCE_BYTES, type Scope, type TimeProtocol } from '../reference/protocol.js';
import type { Dialect } from './datagram-source.js';

export function timemasterDialect(host: TimeHost, protocol: TimeProtocol, scope: Scope): Dialect {
  return {
    kind: 'timemaster',
    query() {
      const nonce = host.randomBytes(NONCE_BYTES);
      return {
        datagram: protocol.encodeQuestion({ scope, nonce }),
        interpret(reply, roundTrip) {
          const answer = protocol.decodeAnswer(nonce, reply);
          if (!answer || 'reason' in answer) return answer;
          return { earliestMicros: answer.earliest, latestMicros: answer.latest, timescale: 'smeared', ...roundTrip };
        },
      };
    },
  };
}
