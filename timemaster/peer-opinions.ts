import type { TimeInterval } from './timestamp.js';

export type Opinion = 'agrees' | 'contradicts' | 'has-no-time';

/** A contradiction is proof, while agreement may only mean a slow round trip. So the first is kept this long. */
const CONTRADICTION_MS = 5_000;
const OPINION_MS = 2_000;

/** Compares a peer's interval with this server's own from just before and just after the round trip that fetched it. */
export function contradicts(before: TimeInterval, peer: TimeInterval, after: TimeInterval): boolean {
  return peer.latest < before.earliest || peer.earliest > after.latest;
}

/** What the other servers' clocks have lately said about this one's. */
export class PeerOpinions {
  private readonly opinions = new Map<string, { readonly opinion: Opinion; readonly untilMs: number }>();
  private outvoted = false;

  /** Changes only on an answer, so a server that was outvoted does not clear itself by losing touch. */
  get isOutvoted(): boolean {
    return this.outvoted;
  }

  get doMostHaveTime(): boolean {
    return this.count('has-no-time') < this.opinions.size / 2;
  }

  get contradictors(): string[] {
    return [...this.opinions].flatMap(([peer, { opinion }]) => (opinion === 'contradicts' ? peer : []));
  }

  record(peer: string, opinion: Opinion, nowMs: number): void {
    for (const [other, { untilMs }] of this.opinions) if (untilMs <= nowMs) this.opinions.delete(other);
    if (opinion === 'contradicts') this.opinions.set(peer, { opinion, untilMs: nowMs + CONTRADICTION_MS });
    else if (this.opinions.get(peer)?.opinion !== 'contradicts') {
      this.opinions.set(peer, { opinion, untilMs: nowMs + OPINION_MS });
    }
    this.outvoted = this.count('contradicts') > this.count('agrees');
  }

  private count(wanted: Opinion): number {
    return [...this.opinions.values()].filter(({ opinion }) => opinion === wanted).length;
  }
}
