import { demand, type Timed } from './anomaly.js';

export interface Insert extends Timed {
  id: number;
}

export interface Sighting {
  ids: number[];
  /** When it began, if it is a strong read. */
  strongFromMs?: number;
}

/** Inserts are blind and unrelated, so only the clock can order them: a later one is never seen without an earlier. */
export function checkRealTimeOrder(inserts: Insert[], reads: Sighting[]) {
  const byId = new Map(inserts.map((insert) => [insert.id, insert]));
  const acknowledged = inserts.filter(({ status }) => status === 'ok');
  for (const { ids, strongFromMs = -1 } of reads) {
    const phantom = ids.find((id) => (byId.get(id)?.status ?? 'failed') === 'failed');
    demand(phantom === undefined, () => `Insert ${phantom} was seen, but never committed.`);
    const seen = new Set(ids);
    const latest = ids
      .map((id) => byId.get(id))
      .reduce((a, b) => (b.startedMs > a.startedMs ? b : a), { startedMs: -1 });
    const missed = acknowledged.find(({ id, endedMs }) => endedMs < latest.startedMs && !seen.has(id));
    demand(!missed, () => `Insert ${latest.id} was seen without ${missed.id}, which had ended before it began.`);
    const stale = acknowledged.find(({ id, endedMs }) => endedMs < strongFromMs && !seen.has(id));
    demand(!stale, () => `A strong read missed insert ${stale.id}, which had ended before it began.`);
  }
}
