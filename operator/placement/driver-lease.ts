import type { GatewayNode } from '../../spanserver/gateway-node.js';
import { CLAIM_DRIVER_LEASE } from '../../spanserver/policy/driver-protocol.js';
import type { Cancellation } from '../../spanserver/runtime/cancellation.js';
import { ROOT_GROUP } from '../../spanserver/tablet/commands.js';
import { addMicros, EPOCH, MICROS_PER_SECOND, type Timestamp } from '../../timemaster/timestamp.js';

/** It outlasts a failover of the root group, which grants it. */
const LEASE_MICROS = 6 * MICROS_PER_SECOND;
const RENEW_WITH_MICROS_LEFT = 5 * MICROS_PER_SECOND;

/** Keeps two drivers from working against each other. Safety does not rest on it: each move checks its own premise. */
export class DriverLease {
  /** The root group has answered, if only to say that another driver has the lease. */
  answered = false;
  private until = EPOCH;

  constructor(private readonly node: GatewayNode) {}

  get held(): boolean {
    return this.lastsFor(0);
  }

  async renew(cancellation: Cancellation): Promise<void> {
    if (this.lastsFor(RENEW_WITH_MICROS_LEFT)) return;
    this.until = (await this.claim(LEASE_MICROS, cancellation)) ?? EPOCH;
    this.answered = true;
  }

  async release(cancellation: Cancellation): Promise<void> {
    if (!this.held) return;
    this.until = EPOCH;
    await this.claim(0, cancellation);
  }

  private lastsFor(micros: number): boolean {
    const now = this.node.time.tryNow();
    return now !== undefined && addMicros(now.latest, micros) < this.until;
  }

  private claim(micros: number, cancellation: Cancellation): Promise<Timestamp | null> {
    const { router, peers } = this.node;
    return router.callLeader(CLAIM_DRIVER_LEASE, { group: ROOT_GROUP, holder: peers.self, micros }, cancellation);
  }
}
