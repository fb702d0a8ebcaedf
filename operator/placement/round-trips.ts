import { ROUND_TRIPS } from '../../spanserver/policy/driver-protocol.js';
import type { Peers } from '../../spanserver/transport/peers.js';

/** A busy server answers late, so an estimate falls at once and takes about this long to rise. */
const RISE_MS = 60_000;

/** Round trips between zones, as their spanservers measure them. A zone that has gone silent keeps its last. */
export class RoundTrips {
  private readonly estimates = new Map<string, Map<string, number>>();
  private measuredAtMs = 0;

  constructor(private readonly peers: Peers) {}

  async measure(nowMs: number): Promise<ReadonlyMap<string, ReadonlyMap<string, number>>> {
    const rise = 1 - Math.exp((this.measuredAtMs - nowMs) / RISE_MS);
    this.measuredAtMs = nowMs;
    const ask = async ([zone, server]: [string, string]): Promise<void> => {
      const row = this.estimates.get(zone) ?? new Map<string, number>();
      this.estimates.set(zone, row);
      for (const [to, ms] of await this.peers.call(server, ROUND_TRIPS, {}).catch(() => [])) {
        const before = row.get(to) ?? ms;
        row.set(to, Math.min(ms, before + (ms - before) * rise));
      }
    };
    const servers = this.peers.alive.filter(({ kind }) => kind === 'spanserver');
    await Promise.all([...new Map(servers.map(({ zone, id }) => [zone, id]))].map(ask));
    return this.estimates;
  }
}
